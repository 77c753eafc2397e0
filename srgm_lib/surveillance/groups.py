"""The builds and the levels of a factor that fail more often than the rest of their fleet.

The model takes a run of builds for a sudden change only where drift explains it worse. So the
ratios of the table `effects` are searched too, for any that is far too high, whatever its shape.

The builds within a cause or a level are searched with Kulldorff's (1997) scan statistic. With C
failures, of which O are in a run of builds where E were expected, the log-likelihood ratio is

    O ln(O / E) + (C - O) ln((C - O) / (C - E))

For a level, E is the model's. For a cause, it is the cause's share of all failures. A cause may
belong to an age or a date, so its share is taken by age and then by date, and both must agree.
Only each unit's first failure counts, for one unit often fails in the same way again.
"""

from collections.abc import Iterator
from datetime import date

import numpy as np
from scipy.special import ndtr, ndtri, xlogy

from srgm_lib.events import CAUSE
from srgm_lib.forecasting.fleet import effects
from srgm_lib.forecasting.fleet.posterior import BUILD, Posterior
from srgm_lib.series import Array
from srgm_lib.surveillance import alarm
from srgm_lib.surveillance.alarm import BUILDS, Alarm
from srgm_lib.surveillance.streams import LEAST_FAILURES, Streams

_LEVEL = 0.01
"""The error rate of each of the three searches, which its tests share (Bonferroni)."""

_LEAST_FOR_A_BUILD, _LEAST_FOR_A_LEVEL, _LEAST_WITHIN = 3.0, 1.25, 2.5
"""The ratios that must be exceeded: surely for the first two. A steady drift from the first build
to the last stays below the first."""

_LONGEST_RUN, _AGE_BINS_IN_A_STRATUM = 12, 2


def build_alarms(posterior: Posterior, changes: list[effects.SuddenChange]) -> Iterator[Alarm]:
    """Those of the model's `changes`, and the other runs of builds that are far too high."""
    lexis, found = posterior.lexis, effects.ratios(posterior, BUILD)
    first_days = effects.day_of(lexis.builds[found.bins, 0], "M")
    sd = np.log(found.upper / found.ratio) / effects.Z_90
    is_high = np.log(found.ratio / _LEAST_FOR_A_BUILD) > -ndtri(_LEVEL / found.bins.size) * sd
    is_high &= found.failures >= LEAST_FAILURES

    def of(inside: Array, start: date, end: date, ratio: float | None, chance: float) -> Alarm:
        failures, ordinary = found.failures[inside], found.failures[inside] / found.ratio[inside]
        ratio = ratio or failures.sum() / ordinary.sum()
        y, expected = failures.sum(), effects.fitted(posterior, BUILD)[found.bins[inside]].sum()
        words = (
            f"The {alarm.builds(start, end)} fail {alarm.times(ratio)} as others of the same age: "
            f"{alarm.against(y, expected / ratio)}."
        )
        current = _are_in_service(posterior, found.bins[inside])
        return Alarm(BUILDS, None, start, end, ratio, chance, y, expected / ratio, current, words)

    for change in changes:
        assert change.end
        inside = (first_days >= change.start) & (first_days <= change.end)
        is_high &= ~inside | (change.ratio < 1)
        yield of(inside, change.start, change.end, change.ratio, change.probability)
    for first, stop in np.flatnonzero(np.diff(is_high, prepend=0, append=0)).reshape(-1, 2):
        days = effects.build_days(lexis, found.bins[first], found.bins[stop - 1] + 1)
        run = np.arange(first, stop)
        yield of(run, *days, None, found.probability_worse[run].max())


def _are_in_service(posterior: Posterior, builds: Array) -> bool:
    lexis, fleet = posterior.lexis, posterior.lexis.fleet
    is_theirs = np.isin(lexis.groups[lexis.group, 0], builds) & fleet.in_service(fleet.now - 1)
    return bool(fleet.spells.units[is_theirs].sum() > 0.5)


def level_alarms(posterior: Posterior) -> Iterator[Alarm]:
    """Each level against the mean log rate of the others, weighted by their time at risk."""
    fleet, cells, (mean, covariance) = posterior.lexis.fleet, posterior.cells, posterior.final
    tests = sum(map(len, fleet.factors.values()))
    for place, (name, levels) in enumerate(fleet.factors.items()):
        effect = BUILD + 1 + place
        block, y = posterior.blocks[effect], cells.failures[effect]
        time = np.bincount(cells.bins[effect], cells.exposure, y.size)
        for level in np.flatnonzero((y >= LEAST_FAILURES) & (time > 0) & (time < time.sum())):
            is_own = np.arange(y.size) == level
            contrast = np.where(is_own, 1, -time / time[~is_own].sum())
            variance = contrast @ covariance[block, block] @ contrast
            sd = np.sqrt(variance + contrast**2 @ posterior.level_variances[place])
            size = contrast @ mean[block]
            if size - np.log(_LEAST_FOR_A_LEVEL) < -ndtri(_LEVEL / tests) * sd:
                continue
            ratio, spells = np.exp(size), fleet.spells.levels[:, place] == level
            words = (
                f"Units with {alarm.part(name, levels[level])} fail {alarm.times(ratio)} as the "
                f"others: {alarm.against(y[level], y[level] / ratio)}."
            )
            start = effects.day_of(fleet.spells.start[spells].min(), fleet.clock or "D").item()
            current = bool(fleet.spells.units[spells & fleet.in_service(fleet.now - 1)].sum() > 0.5)
            figures = ratio, ndtr(size / sd), y[level], y[level] / ratio
            yield Alarm(name, levels[level], start, None, *figures, current, words)


def builds_within(posterior: Posterior, streams: Streams) -> Iterator[Alarm]:
    """For each cause and level, its worst run of builds, if that stands out."""
    lexis, size, tests = posterior.lexis, len(posterior.lexis.builds), len(streams.names) - 1
    if not tests or size < 2:
        return
    first, stop = (each.ravel() for each in np.mgrid[:size, 1 : _LONGEST_RUN + 1])
    first, stop = first[first + stop <= size], (first + stop)[first + stop <= size]
    observed, *expectations = _by_build(posterior, streams)

    def runs(values: Array) -> Array:
        sums = np.pad(values, ((0, 0), (1, 0))).cumsum(axis=1)
        return sums[:, stop] - sums[:, first]

    total, y = observed.sum(axis=1, keepdims=True), runs(observed)
    mean = np.maximum(*map(runs, expectations)).clip(1e-9, np.maximum(total - 1e-9, 1e-9))
    rest, rest_mean = total - y, np.maximum(total - mean, 1e-9)
    ratio = y / mean * rest_mean / (rest + 0.5)
    score = xlogy(y, y / mean) + xlogy(rest, rest / rest_mean)
    score *= (y >= LEAST_FAILURES) & (y > mean) & (ratio >= _LEAST_WITHIN)
    p_values = np.exp(-score.max(axis=1)) * tests * size
    for stream in np.flatnonzero(p_values[1:] < _LEVEL) + 1:
        at = stream, int(score[stream].argmax())
        (factor, level), days = streams.names[stream], (first[at[1]], stop[at[1]])
        start, end = effects.build_days(lexis, *days)
        words = (
            f"For {alarm.part(factor, level)}, the {alarm.builds(start, end)} fail "
            f"{alarm.times(ratio[at])} as other builds: {alarm.against(y[at], y[at] / ratio[at])}."
        )
        figures = ratio[at], 1 - p_values[stream], y[at], y[at] / ratio[at]
        current = _are_in_service(posterior, np.arange(*days))
        yield Alarm(BUILDS, level, start, end, *figures, current, words)


def _by_build(posterior: Posterior, streams: Streams) -> tuple[Array, Array, Array]:
    """(streams, builds) the first failures, and those expected by age and by date."""
    lexis, cells, failed = posterior.lexis, posterior.cells, posterior.lexis.fleet.failures
    size, count = len(lexis.builds), failed.count * (failed.earlier == 0)

    def by_stream(bins: Array, n_bins: int) -> Array:
        places = streams.stream * n_bins + bins[streams.record]
        flat = np.bincount(places, count[streams.record], len(streams.names) * n_bins)
        return flat.reshape(-1, n_bins)

    build = lexis.build_of(failed.built)
    observed, expectations = by_stream(build, size), []
    ages = np.searchsorted(cells.age_edges, failed.at - failed.entered) // _AGE_BINS_IN_A_STRATUM
    for strata in (ages, np.searchsorted(cells.periods, failed.at, side="right")):
        n = int(strata.max(initial=0)) + 1
        of_all = np.bincount(strata * size + build, count, n * size).reshape(n, size)
        expectations.append(by_stream(strata, n) @ (of_all / of_all.sum(axis=1).clip(1)[:, None]))
    factors, means = lexis.fleet.factors, posterior.cell_means(posterior.final[0])
    for stream, (factor, level) in enumerate(streams.names):
        if factor in factors and factor != CAUSE:
            effect = BUILD + 1 + list(factors).index(factor)
            is_own = cells.bins[effect] == factors[factor].index(level)
            fitted = np.bincount(cells.bins[BUILD], means * is_own, size)
            for expected in expectations:
                expected[stream] = fitted * observed[stream].sum() / fitted.sum()
    return observed, expectations[0], expectations[1]
