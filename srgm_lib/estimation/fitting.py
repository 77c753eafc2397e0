"""Fits of models to a batch of series. Whatever happens, each series gets a status."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from srgm_lib.estimation.curves import Curves
from srgm_lib.estimation.evidence import examine
from srgm_lib.estimation.newton import Mask
from srgm_lib.estimation.objective import Objective, increments, log_likelihood
from srgm_lib.estimation.optimizers import SCIPY_OPTIMIZERS
from srgm_lib.estimation.phase_search import PhaseSearch
from srgm_lib.estimation.sample import Index, Sample, samples
from srgm_lib.estimation.search import Search
from srgm_lib.models.model import Model
from srgm_lib.series import Array, Series

FAMILY_SEARCHES = {"phase_type": PhaseSearch}
"""The search that replaces `Search` for each family whose finite differences are too slow."""

_AT_LIMIT = (
    "The best curve is a limit of the model, so its parameters have no meaning of their own."
)


@dataclass(frozen=True)
class Fits:
    """One model's fits to R series. Every array has a row a series, NaN where there is no fit.

    Attributes:
        first_interval: Schneidewind's s; 1 for other models.
        comparable: whether the likelihood may be ranked against other models'.
    """

    curves: Curves
    optimizer: NDArray[np.object_]
    status: NDArray[np.object_]
    reason: NDArray[np.object_]
    log_likelihood: Array
    sse: Array
    n_points: Array
    n_evaluations: Index
    gradient_norm: Array
    curvature: Array
    identifiable: Mask
    first_interval: Index
    comparable: Mask

    @classmethod
    def blank(cls, model: Model, optimizer: str, count: int) -> Fits:
        def filled(value: Any, dtype: type = float) -> Any:
            return np.full(count, value, dtype=dtype)

        x = np.full((count, len(model.axes)), np.nan)
        return cls(
            curves=Curves.of(model, x, filled(np.nan), filled(np.nan), filled(np.nan)),
            optimizer=filled(optimizer, object),
            status=filled("failed", object),
            reason=filled("The optimizer found no point with a finite objective.", object),
            log_likelihood=filled(np.nan),
            sse=filled(np.nan),
            n_points=filled(np.nan),
            n_evaluations=filled(0, np.intp),
            gradient_norm=filled(np.nan),
            curvature=filled(np.nan),
            identifiable=filled(False, bool),
            first_interval=filled(1, np.intp),
            comparable=filled(True, bool),
        )

    @property
    def model(self) -> Model:
        return self.curves.model

    @property
    def usable(self) -> Mask:
        return (self.status == "converged") | (self.status == "boundary")

    def loss(self, method: str) -> Array:
        """What the method minimises: minus the log-likelihood, or the SSE."""
        return -self.log_likelihood if method == "mle" else self.sse

    def take(self, rows: Index) -> Fits:
        arrays = {f.name: getattr(self, f.name)[rows] for f in fields(self) if f.name != "curves"}
        return Fits(self.curves.take(rows), **arrays)

    def copy_rows(self, rows: Any, source: Fits) -> None:
        for target, origin in ((self, source), (self.curves, source.curves)):
            for field in fields(target):
                if isinstance(array := getattr(target, field.name), np.ndarray):
                    array[rows] = getattr(origin, field.name)[rows]

    def data(self, series: Series, row: int) -> Series:
        """What the model was fitted to: the series, or Schneidewind's part of it."""
        return self.model.window(series, self.first_interval[row])[0]


def fit(
    series: Sequence[Series],
    models: Sequence[Model],
    optimizer: str = "newton",
    method: str = "mle",
    schneidewind_s: int | None = None,
) -> list[Fits]:
    """Each model's fits to every series."""
    sizes = np.array([(one.n_failures, _informative_points(one)) for one in series]).reshape(-1, 2)
    shared: dict[bytes, list[tuple[Index, Search]]] = {}
    family_searches = {family: search(method) for family, search in FAMILY_SEARCHES.items()}
    results = []
    for model in models:
        fits = Fits.blank(model, optimizer, len(series))
        data, data_sizes = series, sizes
        objections = np.array([model.objection(one, method) for one in series], dtype=object)
        if model.windowed:
            data = _windows(fits, series, objections, schneidewind_s)
            data_sizes = np.array([(one.n_failures, _informative_points(one)) for one in data])
        rows = _admit(fits, objections, data_sizes.reshape(-1, 2))
        if model.family in family_searches and optimizer != "newton":
            fits.status[rows], fits.reason[rows] = "not_applicable", "Only newton fits this model."
            rows = rows[:0]
        searches = None if model.windowed else shared.get(rows.tobytes())
        if searches is None:
            parts = samples([data[row] for row in rows])
            searches = [(rows[places], Search(sample, method)) for places, sample in parts]
        if not model.windowed:
            shared[rows.tobytes()] = searches
        for places, search in searches:
            try:
                _solve(fits, places, search, optimizer, family_searches.get(model.family))
            except Exception as error:  # noqa: BLE001  A user's curve may raise anything.
                fits.reason[places] = f"The model raised {type(error).__name__}: {error}"
        results.append(fits)
    return results


def _informative_points(series: Series) -> int:
    if series.is_times:
        return int(np.count_nonzero(series.widths))
    return series.t.size if series.exposure is None else int(np.count_nonzero(series.exposure))


def _windows(fits: Fits, series: Sequence[Series], objections: Any, s: int | None) -> list[Series]:
    model, windows = fits.model, list(series)
    for row, one in enumerate(series):
        if objections[row] is None and s is not None and s > one.t.size:
            objections[row] = f"schneidewind_s is {s}, but there are {one.t.size} intervals."
        if objections[row] is None:
            fits.first_interval[row] = first = s or model.best_s(one)
            windows[row], fits.curves.origin[row], fits.curves.offset[row] = model.window(
                one, first
            )
    fits.comparable[:] = False
    return windows


def _admit(fits: Fits, objections: Any, sizes: Index) -> Index:
    """The rows that can be fitted; the others get their status."""
    p = len(fits.model.parameters)
    few = (sizes[:, 0] < p + 2) | (sizes[:, 1] < p + 1)
    fits.status[few] = "too_few_failures"
    fits.reason[few] = f"{p} parameters need {p + 2} or more failures, over {p + 1} or more points."
    refused = objections.astype(bool)
    fits.status[refused], fits.reason[refused] = "not_applicable", objections[refused]
    return np.flatnonzero(~few & ~refused)


def _solve(
    fits: Fits, places: Index, search: Search, optimizer: str, family_search: PhaseSearch | None
) -> None:
    model, sample, evidence = fits.model, search.sample, None
    if family_search:
        objective = Objective(model, sample, search.method)
        found, evidence, objective.evaluations = family_search.optimum(model, places, sample)
    elif optimizer == "newton":
        found, objective = search.optimum(model)
    else:
        objective = Objective(model, sample, search.method)
        found = SCIPY_OPTIMIZERS[optimizer].optimum(objective)
    fits.n_evaluations[places] = objective.evaluations
    objective = Objective(model, sample, search.method)
    at = np.arange(len(sample)), found.x[:, None]
    f, best = objective.with_scale(*at)
    scale = best[:, 0]
    if search.method != "mle":
        f, best = Objective(model, sample, "mle").with_scale(*at)
    curves = Curves.of(model, found.x, scale, sample.span, sample.n_failures)
    evidence = evidence or examine(objective, found)
    valid = np.isfinite(found.value)
    rows = places[valid]
    for name in ("x", "scale", "span", "n_failures"):
        getattr(fits.curves, name)[rows] = getattr(curves, name)[valid]
    with np.errstate(all="ignore"):
        fits.log_likelihood[rows] = log_likelihood(sample, f[:, 0], scale / best[:, 0])[valid]
        errors = np.cumsum(sample.failures, axis=1) - expected_cumulative(curves, sample)
        fits.sse[rows] = (errors**2).sum(axis=1, where=sample.observed)[valid]
    fits.n_points[rows] = sample.length[valid]
    fits.gradient_norm[rows] = evidence.gradient_norm[valid]
    fits.curvature[rows] = evidence.curvature[valid]
    fits.identifiable[rows] = evidence.identifiable[valid]
    degenerate = sample.is_times & np.ravel(model.is_degenerate(*model.variables(found.x)))
    for chosen, status, reason in (
        (valid, "converged", None),
        (evidence.at_limit, "boundary", _AT_LIMIT),
        (degenerate, "boundary", model.degeneracy),
        (
            ~evidence.stationary & ~degenerate,
            "not_converged",
            "The objective still falls from here.",
        ),
    ):
        fits.status[places[valid & chosen]], fits.reason[places[valid & chosen]] = status, reason
    fits.comparable[places[valid & degenerate]] = False


def expected_cumulative(curves: Curves, sample: Sample) -> Array:
    """(R, n) the cumulative failures that the curves expect at the sample's points."""
    origin, offset = curves.origin[:, None], curves.offset[:, None]
    heights = curves.mean_value(origin + sample.u * sample.span[:, None]) - offset
    if sample.exposure is None:
        return heights
    return np.cumsum(increments(heights) * sample.exposure, axis=1)
