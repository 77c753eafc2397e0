"""Simulated failure data from a model with known parameters."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from srgm_lib.errors import InputError
from srgm_lib.models.fleet_simulation import FIRST_DAY, Effects, simulate_fleet
from srgm_lib.models.model import PoissonModel
from srgm_lib.models.registry import find_models
from srgm_lib.models.tracker_simulation import simulate_tracker
from srgm_lib.series import Array

MeanValue = Callable[[Array], Array]

_MAX_ROWS = 20_000_000


def simulate(
    model: str,
    parameters: Mapping[str, float],
    *,
    end_time: float,
    kind: Literal["counts", "times", "field_log", "event_log"] = "counts",
    n_series: int = 1,
    units: int | None = None,
    seed: int = 0,
    effects: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """The rows of an input file, simulated from a Poisson process model.

    Counts are per time unit. A field log's time unit is the week. It lists failures only, of
    vehicles that all reached the age `end_time`; with `units`, it lists a fleet of that size that
    entered service over the first half of that time, survivors included, and the model's mean
    value is that of the whole fleet. Several series are told apart by a `series` column. An
    event log is a tracker's export with resolution dates, and its time unit is the week too.

    `effects` make a fleet's rate depend on more than age, as in {"build:20-32": 4, "season": 0.5}.
    In an event log they say how issues close, as in {"close_time": 3}. `srgm simulate --help` lists
    them.
    """
    mean_value = _mean_value(model, parameters, end_time)
    if n_series < 1 or (units is not None and units < 1):
        raise InputError("The numbers of series and of units must be 1 or more.")
    rows = np.ceil(end_time) if kind == "counts" else mean_value(np.array([end_time]))[0]
    if (rows + (units or 0)) * n_series > _MAX_ROWS:
        raise InputError(f"That would be over {_MAX_ROWS:,} rows: simulate less.")
    draws: dict[str, Callable[..., pd.DataFrame]]
    draws = {"counts": _counts, "times": _times, "field_log": partial(_field_log, units=units)}
    draws["event_log"] = partial(_event_log, effects=effects or {})
    if kind not in draws:
        raise InputError(f"There is no kind {kind!r}: choose from {', '.join(draws)}.")
    if effects and kind != "event_log" and (kind != "field_log" or units is None):
        raise InputError("Effects need a fleet: set the kind field_log, and the units.")
    draw = (
        partial(_fleet, units=units, effects=Effects.of(effects))
        if effects and units and kind == "field_log"
        else draws[kind]
    )
    generator = np.random.default_rng(seed)
    frames = {f"simulated_{i + 1}": draw(mean_value, end_time, generator) for i in range(n_series)}
    joined = pd.concat(frames, names=["series", None]).reset_index(level=0, drop=n_series == 1)
    return joined.reset_index(drop=True)


def _mean_value(name: str, parameters: Mapping[str, float], end_time: float) -> MeanValue:
    model, *others = find_models([name])
    if others:
        raise InputError(f"{name} has several sizes: name one, such as {others[0].name}.")
    if not isinstance(model, PoissonModel):
        raise InputError(f"{name} cannot be simulated: choose a model with a mean value function.")
    if set(parameters) != set(model.parameters):
        raise InputError(f"{model.name} needs the parameters {', '.join(model.parameters)}.")

    def mean_value(t: Array) -> Array:
        with np.errstate(all="ignore"):
            return model.mean_value(t, *(np.float64(parameters[p]) for p in model.parameters))

    heights = mean_value(end_time * np.linspace(0.01, 1, 100))
    rises = np.diff(heights, prepend=0) >= -1e-9 * heights[-1]
    if not (end_time > 0 and 0 < heights[-1] < np.inf and rises.all()):
        raise InputError(f"With these parameters {model.name} does not rise from 0 to end_time.")
    return mean_value


def _counts(mean_value: MeanValue, end: float, generator: np.random.Generator) -> pd.DataFrame:
    t = np.minimum(np.arange(1, np.ceil(end) + 1), end)
    means = np.maximum(np.diff(mean_value(t), prepend=0), 0)
    return pd.DataFrame({"t": t, "failures": generator.poisson(means)})


def _times(mean_value: MeanValue, end: float, generator: np.random.Generator) -> pd.DataFrame:
    total = mean_value(np.array([end]))[0]
    levels = np.sort(generator.uniform(0, total, generator.poisson(total)))
    return pd.DataFrame({"failure_time": invert(mean_value, levels, 1e-15 * end, end)})


def _field_log(
    mean_value: MeanValue, end: float, generator: np.random.Generator, units: int | None
) -> pd.DataFrame:
    days = round(7 * end)
    ages = np.floor(7 * _times(mean_value, end, generator)["failure_time"].to_numpy()).astype(int)
    entered = generator.integers(0, days // 2 + 1, units or ages.size)
    unit = generator.integers(0, units, ages.size) if units else np.arange(ages.size)
    if units:
        seen = entered[unit] + ages < days
        unit, ages = unit[seen], ages[seen]
    registered = FIRST_DAY + entered
    produced = registered - generator.integers(5, 90, entered.size)
    fleet = pd.DataFrame({"production_date": produced, "registration_date": registered})
    failures = pd.DataFrame({"failure_date": registered[unit] + ages}, index=unit)
    log = fleet.join(failures).apply(lambda column: column.dt.strftime("%Y-%m-%d"))
    return log.rename(index=lambda i: f"SIM{i + 1:06d}").reset_index(names="unit_id")


def _event_log(
    mean_value: MeanValue, end: float, generator: np.random.Generator, effects: Mapping[str, float]
) -> pd.DataFrame:
    opened = _times(mean_value, end, generator)["failure_time"].to_numpy()
    return simulate_tracker(opened, end, effects, generator)


def _fleet(
    mean_value: MeanValue, end: float, generator: np.random.Generator, units: int, effects: Effects
) -> pd.DataFrame:
    return simulate_fleet(
        lambda days: mean_value(days / 7) / units, max(round(7 * end), 1), units, effects, generator
    )


def invert(
    rising: Callable[[Array], Array], levels: Array, low: float | Array, high: float | Array
) -> Array:
    """Where a rising function reaches each level, by bisection of the logarithm."""
    below, above = np.log(low) + np.zeros(levels.shape), np.log(high) + np.zeros(levels.shape)
    for _ in range(46):
        middle = (below + above) / 2
        reached = rising(np.exp(middle)) >= levels
        below, above = np.where(reached, below, middle), np.where(reached, middle, above)
    return np.exp(above)
