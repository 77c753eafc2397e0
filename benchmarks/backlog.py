"""The backlog's forecast: on real trackers, on simulated queues, and what it costs.

Counts of open issues are scored in A(x) = asinh((x - open now) / sqrt(1 + flow x weeks / 26)),
where the flow is the issues opened and closed in the last 26 weeks. Counts of closed issues are
scored in ln(1 + x). A figure is the mean over projects of each project's mean.

    python -m benchmarks.backlog [real] [folds] [simulated] [cost]
"""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import queues
from benchmarks.real_series import reference_folder
from benchmarks.scores import scores_on_a_scale, show
from srgm_lib import analysis
from srgm_lib.analysis.plan import make_plan
from srgm_lib.backlog.outlook import Arrivals, Outlook, steps
from srgm_lib.backlog.priors import Priors
from srgm_lib.forecasting.batch import Batch, Question
from srgm_lib.intake import ingest
from srgm_lib.intake.kinds.periods import cut
from srgm_lib.issues import Issues
from srgm_lib.series import BY_DATE, Array, Dates, Series
from srgm_lib.settings import Settings

WEEKS = steps(13)
ENDS = ("expected", "lower", "upper")

CHANCES = (0.05, 0.25, 0.5, 0.75, 0.95)
"""The edges of the bins in which stated chances are compared with what happened."""

_VARIED = {
    "memory": (26, 104),
    "hazard_fall": (0.5, 1),
    "pace_weight": (1, 4),
    "drift": (0.05, 0.15),
    "noise": (0.25, 0.6),
    "calm": (0.2, 0.6),
    "step": (0.03, 0.35),
    "purge_ratio": (2, 6),
    "recent": (2, 13),
    "recent_weight": (0.2, 1),
}

Forecast = dict[str, Array]
"""The columns of `backlog_forecasts`, for each of the `WEEKS`."""


def as_series(opened: Array, closed: Array, last_day: float, name: str) -> Series:
    """The weekly series of what was known on that day. Days count from 1970."""
    start = int(opened.min())
    issues = Issues.of(opened - start, closed - start, int(last_day) + 1 - start)
    weeks, days = cut(issues.n_days, "week", None, name, None), issues.opened.astype(int)
    dates = Dates(start, weeks.edges, 7, np.bincount(days, minlength=issues.n_days))
    counts = weeks.count(days)
    return Series(name, BY_DATE, weeks.t, counts, weeks.t[-1], dates=dates, issues=issues)


def arrivals_of(series: Sequence[Series]) -> Iterator[Arrivals]:
    for start in range(0, len(series), 100):
        batch = Batch([Question(one, WEEKS) for one in series[start : start + 100]])
        yield from (Arrivals.of(batch, place) for place in range(len(batch.questions)))


def outlook(arrivals: Arrivals, priors: Priors | None = None) -> Outlook:
    assert arrivals.history.issues
    return Outlook.of(arrivals.history.issues, arrivals, WEEKS, priors=priors or Priors())


def by_srgm(arrivals: Arrivals, priors: Priors | None = None) -> Forecast:
    return outlook(arrivals, priors).columns(WEEKS)


def no_change(arrivals: Arrivals) -> Forecast:
    """As many stay open, give or take Poisson flows. The same share closes as in as long a past."""
    issues = arrivals.history.issues
    assert issues
    now, random = issues.n_days, np.random.default_rng(0)
    flow = np.diff(issues.totals(np.array([now - 182, now]))).sum() * WEEKS[:, None] / 26
    swings = np.diff(random.poisson(flow / 2, (2, WEEKS.size, 2000)), axis=0)[0]
    then = now - 7 * WEEKS[:, None]
    was_open = (issues.opened < then) & (issues.closed >= then)
    share = (was_open & np.isfinite(issues.closed)).sum(axis=1) / np.maximum(
        was_open.sum(axis=1), 1
    )
    closed = random.binomial(issues.n_open, share[:, None], swings.shape)
    return Outlook(WEEKS, np.maximum(issues.n_open + swings, 0), closed, WEEKS).columns(WEEKS)


def monte_carlo(arrivals: Arrivals) -> Forecast:
    """Each week repeats one of the last 13: its arrivals, closings and closings of older issues."""
    issues = arrivals.history.issues
    assert issues
    edges = issues.n_days - 7 * np.arange(13, -1, -1)
    opened, closed = np.diff(issues.totals(edges))
    older = np.diff(np.searchsorted(np.sort(issues.closed[issues.opened < edges[0]]), edges))
    drawn = np.random.default_rng(0).integers(0, 13, (WEEKS.size, 2000))
    n_open = np.maximum(issues.n_open + (opened - closed)[drawn].cumsum(axis=0), 0)
    n_closed = np.minimum(older[drawn].cumsum(axis=0), issues.n_open)
    return Outlook(WEEKS, n_open, n_closed, WEEKS).columns(WEEKS)


@dataclass(frozen=True)
class Cases:
    """`listed` has a row for each case, whose `origin` is a place in `arrivals`."""

    listed: pd.DataFrame
    arrivals: list[Arrivals]

    @classmethod
    def read(cls, folder: Path, projects: Sequence[str] | None = None) -> "Cases":
        issues, listed = (pd.read_csv(folder / f"backlog/{n}.csv") for n in ("issues", "cases"))
        listed = listed[listed["project"].isin(projects or listed["project"])]
        origins, series = listed.groupby(["project", "scope", "as_of"]), []
        for (project, scope, as_of), _ in origins:
            rows = issues[issues["project"] == project]
            rows = rows[rows["priority"].isin(["Blocker", "Critical"]) | (scope == "all")]
            days = (_days(column) for column in (rows["created"], rows["resolved"], [as_of]))
            opened, closed, (last,) = days
            series.append(as_series(opened, closed, last, f"{project} {scope} {as_of}"))
        return cls(listed.assign(origin=origins.ngroup()), list(arrivals_of(series)))

    def scores(self, forecaster: Callable[[Arrivals], Forecast]) -> pd.DataFrame:
        """By project, the four scores of the open counts and then those of the closed counts."""
        cases = self.listed
        made = {i: forecaster(self.arrivals[i]) for i in cases["origin"].unique()}
        places = list(zip(cases["origin"], cases["weeks"] - 1, strict=True))
        now, spread = cases["open_now"], np.sqrt(1 + cases["flow"] * cases["weeks"] / 26)
        scales = {"open": lambda x: np.arcsinh((x - now) / spread), "closed": np.log1p}
        found = []
        for name, scale in scales.items():
            ends = [np.array([made[i][f"{name}_{end}"][j] for i, j in places]) for end in ENDS]
            found.append(scores_on_a_scale(*map(scale, (cases[f"actual_{name}"], *ends))))
        return pd.DataFrame(np.hstack(found)).groupby(cases["project"].to_numpy()).mean()


def _days(dates: Sequence[str] | pd.Series) -> Array:
    days = (pd.to_datetime(pd.Series(dates)) - pd.Timestamp(0)).dt.days
    return days.fillna(np.inf).to_numpy(float)


def _show(name: str, by_project: pd.DataFrame) -> None:
    show(f"{name}, open", by_project.to_numpy()[:, :4])
    show(f"{name}, closed", by_project.to_numpy()[:, 4:])


def real() -> None:
    cases = Cases.read(reference_folder())
    for forecaster in (no_change, monte_carlo, by_srgm):
        _show(forecaster.__name__, cases.scores(forecaster))


def folds() -> None:
    """Each project is scored with priors that the other projects choose from 40 random ones.

    Many do about equally well, so the best is largely luck. The mean of the best ten is steadier.
    """
    cases, random = Cases.read(reference_folder()), np.random.default_rng(0)
    logs = random.uniform(*np.log(list(_VARIED.values())).T, (40, len(_VARIED)))

    def scored(cases: Cases, logs: Array) -> Array:
        priors = Priors(**dict(zip(_VARIED, np.exp(logs).tolist(), strict=True)))
        return cases.scores(partial(by_srgm, priors=priors)).to_numpy()

    found, best_one, best_ten = np.array([scored(cases, each) for each in logs]), [], []
    for place, (_, listed) in enumerate(cases.listed.groupby("project")):
        others = np.delete(found, place, axis=1).mean(axis=1)[:, [0, 2, 4, 6]]
        ranked = (others / others.mean(axis=0)).sum(axis=1).argsort()
        best_one.append(found[ranked[0], place])
        best_ten.append(scored(replace(cases, listed=listed), logs[ranked[:10]].mean(axis=0))[0])
    _show("The other projects' best priors", pd.DataFrame(best_one))
    _show("The mean of their best ten", pd.DataFrame(best_ten))
    errors = found[..., 0].mean(axis=1)
    print(f"  By prior, the open counts' error runs from {errors.min():.3f} to {errors.max():.3f}.")
    print(f"  By project, its standard deviation is {np.array(best_ten)[:, 0].std(ddof=1):.2f}.")


def simulated_scores(kind: str, count: int, seed: int) -> tuple[Array, Array]:
    """(queues, 2) whether the ranges of open and of closed counts held after 13 weeks; and
    (targets, 2) the stated chance of reaching each target by then, and whether it was reached."""
    kinds = queues.KINDS | queues.HARD_KINDS
    random = np.random.default_rng([seed, list(kinds).index(kind)])
    drawn = [kinds[kind](random) for _ in range(count)]
    series = [as_series(*queue, queues.PAST - 1, f"queue {i}") for i, queue in enumerate(drawn)]
    held, chances, ends = [], [], queues.PAST + 7 * WEEKS[:, None]
    for (opened, closed), arrivals in zip(drawn, arrivals_of(series), strict=True):
        todays = (opened < queues.PAST) & (closed >= queues.PAST)
        n_open = ((opened < ends) & (closed >= ends)).sum(axis=1)
        actual = {"open": n_open[-1], "closed": (todays & (closed < ends[-1])).sum()}
        said = (future := outlook(arrivals)).columns(WEEKS[-1:])
        held.append([said[f"{n}_lower"] <= it <= said[f"{n}_upper"] for n, it in actual.items()])
        for target in np.unique((todays.sum() * np.arange(0, 1, 0.025)).astype(int)):
            if target < todays.sum():
                chances.append([future.reached(target, WEEKS[-1:])[0], n_open.min() <= target])
    return np.array(held)[..., 0], np.array(chances)


def calibration(chances: Array) -> Array:
    """(bins, 3) the number of targets, their mean stated chance, and the share reached."""
    stated, reached = chances.T
    bins = np.digitize(stated, CHANCES)
    sizes, *sums = (np.bincount(bins, w, len(CHANCES) + 1) for w in (None, stated, reached))
    means = [total / np.maximum(sizes, 1) for total in sums]
    return np.column_stack([sizes, *means])


def simulated() -> None:
    print(
        "Coverage of open and closed counts; then stated chance > share reached (targets), by bin"
    )
    found = {kind: simulated_scores(kind, 500, seed=2) for kind in queues.KINDS | queues.HARD_KINDS}
    held, chances = map(np.vstack, zip(*(found[kind] for kind in queues.KINDS), strict=True))
    found["all but the last two"] = held, chances
    for kind, (held, chances) in found.items():
        (of_open, of_closed), bins = held.mean(axis=0), calibration(chances)
        said = "  ".join(f"{p:.2f}>{share:.2f} ({n:.0f})" for n, p, share in bins if n >= 50)
        print(f"  {kind:<32} {of_open:4.0%} {of_closed:4.0%}  {said}")


def cost() -> None:
    """Processor time of all tables of 60 series, with and without their resolution dates."""
    random, first = np.random.default_rng(0), np.datetime64("2020-01-06")
    logs = []
    for number, make in enumerate([*queues.KINDS.values()] * 9):
        opened, closed = make(random)
        resolved = pd.Series(first + np.minimum(closed, 1e4).astype(int)).where(closed < 1e4)
        columns = {"created": first + opened.astype(int), "resolved": resolved, "queue": number}
        logs.append(pd.DataFrame(columns))
    as_of = (first + queues.PAST - 1).item()
    series = ingest([pd.concat(logs[:60])], Settings(group_by=["queue"], as_of=as_of)).series
    plain = [replace(one, issues=None) for one in series]
    for name, count, settings in (
        ("default settings", 6, Settings(target_open=0)),
        ("newton alone", 60, Settings(optimizers=["newton"])),
        ("newton alone, with a target", 60, Settings(optimizers=["newton"], target_open=0)),
    ):
        times = np.empty((3, 2))
        for repeat, which in np.ndindex(times.shape):
            start = time.process_time()
            analysis.analyse((plain, series)[which][:count], make_plan(settings))
            times[repeat, which] = time.process_time() - start
        without, with_backlog = times.min(axis=0) / count
        print(f"  {name:<30} {1000 * without:5.0f} ms a series, times {with_backlog / without:.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (real, folds, simulated, cost)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
