"""The work of a run: which models and optimizers, cut into jobs and batches."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from srgm_lib.errors import InputError
from srgm_lib.estimation.fitting import Fits, fit
from srgm_lib.models.model import Model
from srgm_lib.models.registry import find_models, find_views, load_plugin
from srgm_lib.models.views import View
from srgm_lib.series import Series
from srgm_lib.settings.analysis import AnalysisSettings
from srgm_lib.settings.by_series import SeriesSettings

_SETTINGS = set(AnalysisSettings.model_fields)
_MODELS_IN_A_JOB = 7
_SERIES_IN_A_BATCH = {"newton": 125, "scipy": 4}
"""Newton gains from large batches. SciPy takes series one by one, so small ones share out best."""

_POINTS_IN_A_BATCH = 60_000


@dataclass(frozen=True)
class FitJob:
    """A piece of the models x optimizers grid."""

    optimizer: str
    models: tuple[Model, ...]

    @property
    def label(self) -> str:
        more = f" and {len(self.models) - 1} more" if len(self.models) > 1 else ""
        return f"{self.optimizer}: {self.models[0].name}{more}"


@dataclass(frozen=True)
class Plan:
    """Carries the models themselves, so that workers need no registry of a user's own.

    Attributes:
        tables: those that a run publishes; None for all.
        only_recommended: whether forecasts and backtests leave out the other forecasters.
    """

    settings: AnalysisSettings
    models: tuple[Model, ...]
    views: tuple[View, ...]
    fit_jobs: tuple[FitJob, ...]
    fingerprint: str
    by_series: SeriesSettings
    tables: tuple[str, ...] | None = None
    only_recommended: bool = False

    def wanted(self, tables: Iterable[str]) -> list[str]:
        return [name for name in tables if self.tables is None or name in self.tables]

    def with_values(self, **values: Any) -> "Plan":
        """The same, with other values of some settings."""
        return replace(self, settings=AnalysisSettings.of(**self.settings.model_dump() | values))

    def by_newton(self, models: tuple[Model, ...]) -> "Plan":
        """The same, with only these models and the quickest optimizer."""
        plan = self.with_values(optimizers=["newton"])
        return replace(plan, models=models, fit_jobs=(FitJob("newton", models),))

    def for_words(self) -> "Plan":
        """For an answer that shows the best fit, but neither optimizers nor other forecasters."""
        plan = self if self.settings.changed(["optimizers"]) else self.by_newton(self.models)
        return replace(plan, only_recommended=True)

    def own_values(self, series: str) -> dict[str, Any]:
        """The analysis settings in which a series differs from the run."""
        values = self.by_series.values(series)
        return {name: values[name] for name in sorted(values) if name in _SETTINGS}

    def split(self, series: Iterable[str]) -> Iterator[tuple[list[int], "Plan"]]:
        """The places of the series that have the same settings, with the plan for them."""
        alike: dict[tuple, list[int]] = {}
        names = list(series)
        for place, name in enumerate(names):
            alike.setdefault(tuple(self.own_values(name).items()), []).append(place)
        for values, places in alike.items():
            try:
                plan = self.with_values(**dict(values)) if values else self
            except InputError as error:
                raise InputError(f"The series settings of {names[places[0]]!r}: {error}") from None
            yield places, replace(plan, by_series=SeriesSettings({}))


def make_plan(settings: AnalysisSettings, tables: tuple[str, ...] | None = None) -> Plan:
    of_analysis = AnalysisSettings(**settings.model_dump(include=_SETTINGS))
    for plugin in of_analysis.plugins:
        load_plugin(plugin)
    models = find_models(of_analysis.models)
    fit_jobs = []
    for optimizer in dict.fromkeys(of_analysis.optimizers):
        size = len(models) if optimizer == "newton" else _MODELS_IN_A_JOB
        fit_jobs += [FitJob(optimizer, models[i : i + size]) for i in range(0, len(models), size)]
    digest = hashlib.sha256(of_analysis.model_dump_json(exclude={"plugins"}).encode())
    digest.update(repr(tables).encode())
    for model in models:
        digest.update(model.fingerprint())
    views = find_views(of_analysis.models, of_analysis.instructions is not None)
    by_series = SeriesSettings.of(getattr(settings, "series_settings", None))
    return Plan(of_analysis, models, views, tuple(fit_jobs), digest.hexdigest(), by_series, tables)


def batches(series: Sequence[Series], plan: Plan) -> list[tuple[Series, ...]]:
    most = _SERIES_IN_A_BATCH["newton" if set(plan.settings.optimizers) == {"newton"} else "scipy"]
    return groups(series, most, _POINTS_IN_A_BATCH)


def groups(series: Sequence[Series], most: int, most_points: int) -> list[tuple[Series, ...]]:
    """Consecutive series together, up to so many series and so many points."""
    found: list[list[Series]] = []
    points = 0
    for one in series:
        points += one.t.size
        if not found or len(found[-1]) == most or points > most_points:
            found.append([])
            points = one.t.size
        found[-1].append(one)
    return [tuple(group) for group in found]


def run_fit_job(batch: Sequence[Series], job: FitJob, plan: Plan) -> list[Fits]:
    settings = plan.settings
    return fit(batch, job.models, job.optimizer, settings.method, settings.schneidewind_s)
