"""What is known about a batch of series. Each finding is worked out once, when first needed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from srgm_lib.analysis.plan import FitJob, Plan, run_fit_job
from srgm_lib.assessment import fit_tests, intervals
from srgm_lib.assessment.fit_tests import Outcome, Prequential
from srgm_lib.assessment.ranking import OptimizerComparison, Ranking, criteria
from srgm_lib.assessment.trend import Trend, trend
from srgm_lib.backlog.answers import Backlog
from srgm_lib.backlog.outlook import Arrivals
from srgm_lib.effort.fitting import EffortFits
from srgm_lib.effort.likelihood import Likelihood
from srgm_lib.estimation.curves import Curves
from srgm_lib.estimation.fitting import Fits
from srgm_lib.estimation.sample import Index
from srgm_lib.forecasting import questions, registry
from srgm_lib.forecasting.batch import Batch, Question, has_enough_failures
from srgm_lib.forecasting.fleet.outlook import Outlook
from srgm_lib.forecasting.hypotheses import PANEL
from srgm_lib.series import Array, Series
from srgm_lib.settings.analysis import AnalysisSettings
from srgm_lib.surveillance.streams import Streams

_STEPS_AT_ONCE = 4000
"""Questions times their steps in one batch, which bounds the memory of a forecast."""


@dataclass(frozen=True)
class Backtests:
    """B questions about the past: whose they are, and what came."""

    rows: Index
    batch: Batch
    actual: Array


@dataclass(frozen=True)
class Findings:
    """`fits` are the cells' results if they were made elsewhere. A row is a place in `series`."""

    series: Sequence[Series]
    plan: Plan
    fits: Sequence[Fits] | None = None
    _backtests: dict[tuple[int, ...], Backtests] = field(default_factory=dict)

    @property
    def settings(self) -> AnalysisSettings:
        return self.plan.settings

    @cached_property
    def names(self) -> np.ndarray:
        return np.array([one.name for one in self.series], dtype=object)

    @cached_property
    def trends(self) -> list[Trend]:
        return [trend(one) for one in self.series]

    @cached_property
    def comparisons(self) -> list[OptimizerComparison]:
        plan, method = self.plan, self.settings.method
        fits = self.fits or [
            f for cell in plan.fit_jobs for f in run_fit_job(self.series, cell, plan)
        ]
        references: Sequence[Fits | None] = [None] * len(plan.models)
        if "newton" not in self.settings.optimizers:
            # A stuck optimizer must not pass for converged just because it ran alone.
            references = run_fit_job(self.series, FitJob("newton", plan.models), plan)
        return [
            OptimizerComparison.of(
                [f for f in fits if f.model.name == model.name], method, reference
            )
            for model, reference in zip(plan.models, references, strict=True)
        ]

    @cached_property
    def best(self) -> list[Fits]:
        return [comparison.best for comparison in self.comparisons]

    @property
    def has_fits(self) -> bool:
        """Whether `best` costs nothing more."""
        return bool(self.fits) or "best" in vars(self)

    @cached_property
    def ranking(self) -> Ranking:
        criterion = self.settings.criterion
        if criterion == "predictive_error":
            return Ranking.of(self.best, self.predictive_errors)
        return Ranking.of(self.best, np.array([criteria(fits)[criterion] for fits in self.best]))

    def winners(self) -> Iterator[tuple[Fits, Index]]:
        """Each model that was selected, with the rows that selected it."""
        for place in np.unique(self.ranking.winner[self.ranking.winner >= 0]):
            yield self.best[place], np.flatnonzero(self.ranking.winner == place)

    def selections(self) -> Iterator[tuple[int, Fits, Curves]]:
        """Each row that has a selected model, with that model's fits and the row's own curve."""
        for row in np.flatnonzero(self.ranking.winner >= 0):
            fits = self.best[self.ranking.winner[row]]
            yield int(row), fits, fits.curves.take([row])

    def _fitted(self, fits: Fits, rows: Index) -> tuple[list[Series], Curves]:
        """The data that the fits saw, and their curves on those data's time axes."""
        c, data = fits.curves.take(rows), [fits.data(self.series[row], row) for row in rows]
        return data, Curves.of(c.model, c.x, c.scale, c.span, c.n_failures)

    @cached_property
    def tests(self) -> dict[int, dict[str, Outcome]]:
        s = self.settings
        found: dict[int, dict[str, Outcome]] = {}
        for fits, rows in self.winners():
            outcomes = fit_tests.bootstrap_tests(
                *self._fitted(fits, rows), s.method, s.bootstrap, s.seed
            )
            found.update(zip(rows.tolist(), outcomes, strict=True))
        return found

    @cached_property
    def prequentials(self) -> dict[int, Prequential]:
        return {
            row: Prequential.of(self.series[row], fits.model, self.settings.method)
            for row, fits, _ in self.selections()
            if self.series[row].is_times
        }

    @cached_property
    def dispersion(self) -> Array:
        """(R,) the dispersion about the selected curve, by which every interval is widened."""
        factors = np.ones(len(self.series))
        for fits, rows in self.winners():
            factors[rows] = fit_tests.dispersion(*self._fitted(fits, rows))
        return factors

    def intervals(self, fits: Fits, rows: Index, quantities: intervals.Quantities) -> Array:
        """(rows, q, 2) the 90% intervals of functions of the fits."""
        s, (data, curves) = self.settings, self._fitted(fits, rows)
        if s.method == "mle":
            return intervals.profile(
                data, fits.curves.take(rows), quantities, self.dispersion[rows]
            )
        ends = np.empty((*quantities(curves).shape, 2))
        for place, (one, c) in enumerate(zip(data, self.dispersion[rows], strict=True)):
            curve = curves.take([place])
            ends[place] = intervals.bootstrap(one, curve, quantities, c, s.bootstrap, s.seed)
        return ends

    def forecasters(self, asked: Sequence[Question], known: Sequence[Fits] = ()) -> Batch:
        """The panel, and the run's models too when they were named or are ranked by backtests."""
        s = self.settings
        models = self.plan.models if s.models or s.criterion == "predictive_error" else ()
        return Batch(asked, models, s.seed, s.schneidewind_s, known=known, family=s.family)

    def steps(self, row: int) -> Array:
        """The times ahead at which the row is forecast."""
        return self._questions[row].ahead

    @cached_property
    def horizons(self) -> list[float]:
        return [question.ahead[-1] for question in self._questions]

    @cached_property
    def fleets(self) -> dict[int, Outlook]:
        """The model of each fleet that has enough failures, by row."""
        return {
            row: Outlook(one.fleet, self.horizons[row], self.settings.horizon)
            for row, one in enumerate(self.series)
            if one.fleet and has_enough_failures(one)
        }

    @cached_property
    def streams(self) -> dict[int, Streams]:
        """What is watched in each dated series, by row."""
        found = (Streams.of(one, self.fleets.get(row)) for row, one in enumerate(self.series))
        return {row: streams for row, streams in enumerate(found) if streams}

    @cached_property
    def by_date(self) -> Findings:
        """Of the field logs that have no fleet, read as event logs."""
        return Findings([one.by_date for one in self.series if one.by_date], self.plan)

    @cached_property
    def efforts(self) -> list[tuple[Series, Likelihood, EffortFits | None]]:
        """The series that have covariates, each with its effort models."""
        found = [(one, Likelihood(one.failures, one.effort)) for one in self.series if one.effort]
        return [(one, likelihood, EffortFits.of(likelihood)) for one, likelihood in found]

    @cached_property
    def backlogs(self) -> dict[int, Backlog]:
        """Of the series that have resolution dates, by row."""
        arrivals = {
            row: Arrivals.of(batch, place)
            for rows, batch in (self.coming if any(one.issues for one in self.series) else ())
            for place, row in enumerate(rows.tolist())
            if self.series[row].issues
        }
        horizons = self.horizons
        return {
            row: Backlog(one.issues, one.dates, arrivals.get(row), horizons[row], self.settings)
            for row, one in enumerate(self.series)
            if one.issues and one.dates
        }

    def direction(self, row: int) -> str | None:
        """The trend's direction: by the calendar for a dated fleet, else along the time axis."""
        outlook = self.fleets.get(row)
        by_calendar = outlook and outlook.fleet.clock and outlook.has_units
        return outlook.trend[0] if outlook and by_calendar else self.trends[row].direction

    @cached_property
    def _questions(self) -> list[Question]:
        return [questions.about_the_future(one, self.settings.horizon) for one in self.series]

    def _batch(self, rows: Index) -> tuple[Index, Batch]:
        """The rows, with the questions about their future."""
        # The run's fits are reused if they exist already, and are those that a forecaster makes.
        same = self.settings.optimizers == ["newton"] and self.settings.method == "mle"
        known = [fits.take(rows) for fits in self.best] if same and self.has_fits else []
        return rows, self.forecasters([self._questions[row] for row in rows], known)

    @cached_property
    def coming(self) -> list[tuple[Index, Batch]]:
        """The rows that have time at risk, in batches. Those without failures are kept apart."""
        observed = np.array([one.time_at_risk > 0 for one in self.series], dtype=bool)
        failed = np.array([one.n_failures > 0 for one in self.series], dtype=bool)
        size = max(_STEPS_AT_ONCE // max((q.ahead.size for q in self._questions), default=1), 1)
        return [
            self._batch(rows[start : start + size])
            for rows in map(np.flatnonzero, (observed & failed, observed & ~failed))
            for start in range(0, rows.size, size)
        ]

    def backtests_along_the_axis(self) -> Backtests:
        """Of all series but the dated fleets, which are cut by the calendar."""
        return self.backtests_of([not (one.fleet and one.fleet.clock) for one in self.series])

    def backtests_of(self, wanted: Sequence[bool]) -> Backtests:
        cases = [
            (row, *case)
            for row in np.flatnonzero(wanted).tolist()
            for case in questions.backtests(self.series[row], self.settings.horizon)
        ]
        rows, asked, actual = zip(*cases, strict=True) if cases else ((), (), ())
        if rows not in self._backtests:
            found = Backtests(
                np.array(rows, dtype=np.intp), self.forecasters(asked), np.array(actual)
            )
            self._backtests[rows] = found
        return self._backtests[rows]

    @cached_property
    @np.errstate(invalid="ignore")
    def predictive_errors(self) -> Array:
        """(models, R) mean backtest error over the origins at which the model could be fitted."""
        count = len(self.series)
        tests = self.backtests_of([True] * count)
        means = np.full((len(self.plan.models), count), np.nan)
        forecasters = {model.name for model in (*PANEL, *tests.batch.models)}
        tested = {place: m for place, m in enumerate(self.plan.models) if m.name in forecasters}
        if not tests.rows.size:
            return means
        tests.batch.fits([*tested.values()])  # In one call, the models share their searches.
        for place, model in tested.items():
            expected = (registry.fitted_curve(model, tests.batch) * tests.batch.units)[:, 0]
            errors = np.abs(np.log1p(expected) - np.log1p(tests.actual))
            rows, errors = tests.rows[~np.isnan(errors)], errors[~np.isnan(errors)]
            means[place] = np.bincount(rows, errors, count) / np.bincount(rows, None, count)
        return means
