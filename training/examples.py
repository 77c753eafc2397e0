"""Histories with what came after them, cut at random from real and from simulated series.

The cut and the horizon are drawn independently, or the horizon would tell how near the end is. Two
fifths of the real histories are first thinned, or counted in longer periods, which makes more of
few. Real test campaigns are scarce, so two kinds of short series stand in for more: stretches of
whole trackers, and simulated bursty campaigns. Parts of trackers, thinned and counted by the day or
by weeks, show that a long sparse series need not be dying out.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from srgm_lib.forecasting.batch import Batch, Question
from srgm_lib.forecasting.features import FAMILY_INPUTS, evidence
from srgm_lib.series import Array, Series
from training import simulated
from training.corpus import NOT_FOR_TRAINING, Real

SIMULATED = "simulated"
_SOURCES = {
    "release": (0.3, 4500, (1, 0, 0)),
    "stream": (0.14, 3000, (0, 1, 0)),
    "daily": (0.14, 5000, (0, 1, 0)),
    "test": (0.08, 1500, (0, 0, 1)),
    "handbook": (0.08, 1500, (0, 0, 1)),
    "stretch": (0.09, 3000, (0, 0.5, 0.5)),
    "campaign": (0.09, 2500, (0, 0, 1)),
    "clean": (0.22, 3000, (0.2, 0.4, 0.4)),
    "sparse": (0.18, 3000, (0, 0.6, 0.4)),
    "spent": (0.04, 2500, (0.5, 0, 0.5)),
}
"""Each one's training weight, its histories, and how often it is called a release, a stream or a
test. The clean and the sparse simulated series teach the network to leave a Poisson process alone.
The spent ones teach what a long quiet after few failures means, which no real series of failure
times shows."""

_TOLD = 0.25
"""The share of the examples whose family the network is told."""

_HORIZONS, _SHORTEST, _LONGEST = 10, 0.05, 3.0
_AT_ONCE = 500


@dataclass(frozen=True)
class Examples:
    """A row for each history and horizon. `mean` and `sd` are the structural ones."""

    inputs: Array
    mean: Array
    sd: Array
    actual: Array
    weight: Array
    project: Array

    def take(self, rows: Array) -> Examples:
        return Examples(*(getattr(self, each.name)[rows] for each in fields(self)))


@dataclass(frozen=True)
class _Cut:
    history: Series
    horizons: Array
    actual: Array
    exposure: Array
    family: str
    project: str


def examples(real: Sequence[Real], seed: int = 0) -> Examples:
    random = np.random.default_rng(seed)
    cuts = []
    for family, (_, count, _) in _SOURCES.items():
        cuts += [
            cut for source in _sources(real, family, count, random) for cut in _cut(source, random)
        ]
    sizes = Counter[str]()
    for cut in cuts:
        sizes[cut.family] += np.isfinite(cut.actual).sum()
    parts = [
        _rows(cuts[start : start + _AT_ONCE], sizes, random)
        for start in range(0, len(cuts), _AT_ONCE)
    ]
    return Examples(
        *(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Examples))
    )


def _sources(
    real: Sequence[Real], family: str, count: int, random: np.random.Generator
) -> Iterator[Real]:
    """A project with four times the series is drawn twice as often."""
    if family in ("clean", "sparse", "campaign", "spent"):
        simulate = getattr(simulated, family)
        yield from (Real(simulate(random), family, SIMULATED) for _ in range(count))
        return
    members = [each for each in real if each.family == family.replace("stretch", "stream")]
    members = [each for each in members if each.series.name not in NOT_FOR_TRAINING]
    sizes = Counter(each.project for each in members)
    chances = np.array([sizes[each.project] ** -0.5 for each in members])
    for place in random.choice(len(members), count, p=chances / chances.sum()):
        source = members[place]
        if family == "stretch":
            source = Real(_stretch(source.series, random), family, source.project)
        elif family == "daily":
            source = replace(source, series=_part_of_a_tracker(source.series, random))
        elif random.uniform() < 0.4:
            source = replace(source, series=_varied(source.series, family != "release", random))
        yield source


def _stretch(series: Series, random: np.random.Generator) -> Series:
    """15 to 50 periods, each one to three of the series', thinned to 40 to 1,200 failures."""
    merged = random.integers(1, 4)
    counts = series.failures[: series.t.size // merged * merged].reshape(-1, merged).sum(axis=1)
    length = min(counts.size, random.integers(15, 50))
    counts = counts[random.integers(counts.size - length + 1) :][:length].astype(int)
    kept = simulated.log_uniform(random, 40, 1200) / max(counts.sum(), 1)
    return Series.from_counts(random.binomial(counts, min(kept, 1)))


def _part_of_a_tracker(series: Series, random: np.random.Generator) -> Series:
    """Up to four years, thinned to 10 failures or more, by the day or by up to four weeks."""
    length = min(series.t.size, int(simulated.log_uniform(random, 200, 1500)))
    counts = series.failures[random.integers(series.t.size - length + 1) :][:length].astype(int)
    kept = simulated.log_uniform(random, 10, 3000) / max(counts.sum(), 1)
    days = random.choice([1, 1, 7, 7, 14, 28])
    counts = random.binomial(counts[: length // days * days], min(kept, 1))
    return Series.from_counts(counts.reshape(-1, days).sum(axis=1))


def _varied(series: Series, coarser: bool, random: np.random.Generator) -> Series:
    """A release keeps its periods: in few and long ones it would pass for a test campaign."""
    kept = min(1, max(random.uniform(0.1, 1.3), 25 / series.n_failures))
    if series.is_times:
        times = series.t[random.uniform(size=series.t.size) < kept]
        ends = np.linspace(0, series.end_time, random.integers(15, 120))
        timed = random.uniform() < 0.5
        return (
            Series.from_times(times, series.end_time)
            if timed
            else Series.from_counts(np.histogram(times, ends)[0], ends[1:])
        )
    merged = random.integers(1, max(coarser * series.t.size // 18, 1) + 1)
    firsts = np.arange(0, series.t.size - merged + 1, merged)
    counts, time_at_risk, widths = (
        np.add.reduceat(values[: firsts[-1] + merged], firsts)
        for values in (
            random.binomial(series.failures.astype(int), kept),
            series.widths * series.weights,
            series.widths,
        )
    )
    exposure = None if series.exposure is None else time_at_risk / widths
    return Series.from_counts(counts, np.cumsum(widths), exposure=exposure)


def _cut(source: Real, random: np.random.Generator) -> Iterator[_Cut]:
    series = source.series
    history = series.until(series.end_time * random.uniform(0.12, 0.95))
    # A release's first few reports often come long before it ships, and say little about others.
    least = 5 if source.family == "release" else 1
    if history.n_failures < least or history.t.size < 3:
        return
    if source.family == "release":
        series = _with_a_quiet_tail(series)
    end, seen = history.end_time, history.t.size
    stops = end * (1 + np.exp(random.uniform(np.log(_SHORTEST), np.log(_LONGEST), _HORIZONS)))
    inside, exposure = stops <= series.end_time, np.ones(_HORIZONS)
    last = np.searchsorted(series.t, stops, side="right")
    if not series.is_times:
        last = np.clip(last, seen + 1, series.t.size)
        stops = series.t[last - 1]
        time_at_risk = np.cumsum(series.widths * series.weights)
        exposure = (time_at_risk[last - 1] - time_at_risk[seen - 1]) / (stops - end)
    actual = np.where(
        inside & (exposure > 0), series.cumulative[last - 1] - history.n_failures, np.nan
    )
    if np.isfinite(actual).any():
        yield _Cut(
            history,
            np.minimum(stops / end - 1, 2 * _LONGEST),
            actual,
            exposure,
            source.family,
            source.project,
        )


def _with_a_quiet_tail(series: Series) -> Series:
    """A release's series ends when its reports do. Without that tail, only busy futures are
    seen."""
    tail = np.arange(1, series.t.size // 2 + 1)
    ends = np.append(series.t, series.end_time + series.widths[-1] * tail)
    return Series.from_counts(np.append(series.failures, 0 * tail), ends)


def _rows(cuts: Sequence[_Cut], sizes: Counter[str], random: np.random.Generator) -> Examples:
    horizons, actual, exposure = (
        np.array([getattr(cut, name) for cut in cuts])
        for name in ("horizons", "actual", "exposure")
    )
    batch = Batch([Question(cut.history, np.ones(1)) for cut in cuts])
    found = evidence(batch.histories, batch.model_average, np.maximum(exposure, 1e-9), horizons)
    row, column = np.nonzero(np.isfinite(actual))
    inputs, chances = found.inputs[row, column], np.array([_SOURCES[c.family][2] for c in cuts])
    is_told = random.uniform(size=row.size) < _TOLD
    inputs[:, FAMILY_INPUTS] = random.multinomial(is_told.astype(int), chances[row])
    return Examples(
        inputs,
        found.mean[row, column],
        found.sd[row, column],
        actual[row, column],
        np.array([_SOURCES[cut.family][0] / sizes[cut.family] for cut in cuts])[row],
        np.array([cut.project for cut in cuts])[row],
    )
