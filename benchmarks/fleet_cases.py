"""Fleets whose future is known: ten simulated kinds, and public hard drives."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from srgm_lib.intake import ingest
from srgm_lib.models.fleet_simulation import FIRST_DAY, Effects, simulate_fleet
from srgm_lib.series import Array, Series
from srgm_lib.settings import Settings

WEEKS, AHEAD, UNITS = 208, 26, 3000
AS_OF = (FIRST_DAY + 7 * WEEKS - 1).item()


def _from(generator: np.random.Generator, least: int, most: int) -> int:
    return WEEKS - int(generator.integers(least, most + 1))


KINDS = {
    "clean": lambda random: {},
    "later builds worse": lambda random: {"build_trend": 5},
    "later builds better": lambda random: {"build_trend": 0.2},
    "bad batch": lambda random: {f"build:{(w := _from(random, 40, 200))}-{w + 13}": 4},
    "fix": lambda random: {f"calendar:{_from(random, 16, 30)}-": 0.3},
    "bad update": lambda random: {f"calendar:{_from(random, 10, 20)}-": 2.5},
    "season": lambda random: {"season": 0.6},
    "weak units": lambda random: {"frailty": 2},
    "late reports": lambda random: {"report_delay": 45 / 7},
    "retirement": lambda random: {"service_life": 100},
}


def _each_month(factor: str, sd: float, random: np.random.Generator) -> dict[str, float]:
    edges = np.arange(0, WEEKS + AHEAD + 5, 4.35)
    return {f"{factor}:{a:.2f}-{b:.2f}": random.lognormal(0, sd) for a, b in pairwise(edges)}


HARD_KINDS = {
    "every build and month differs": lambda random: (
        _each_month("build", 0.3, random) | _each_month("calendar", 0.2, random)
    ),
    "one cohort": lambda random: {"production": 4},
    "an update three weeks ago": lambda random: {"calendar:205-": 2.5},
    "an update, fixed since": lambda random: {"calendar:170-198": 2.5},
    "delays of half a year": lambda random: {"report_delay": 26},
    "all at once": lambda random: {
        "build_trend": 3,
        "season": 0.4,
        "frailty": 1,
        "report_delay": 4,
        "service_life": 200,
        "calendar:180-": 0.5,
    },
}
"""Kinds that played no part in the model's development, and strain its assumptions."""


def mean_value(days: Array) -> Array:
    """Of the rate (0.5 + exp(-age / 200)) / 900 a day."""
    return (days / 2 - 200 * np.expm1(-days / 200)) / 900


@dataclass(frozen=True)
class Case:
    """`actual` failures came within `ahead` weeks; `recent` is last quarter's rate x units."""

    series: Series
    ahead: float
    actual: int
    recent: float
    effects: Effects | None = None


def simulated_log(
    effects: Mapping[str, float], generator: np.random.Generator, units: int = UNITS
) -> pd.DataFrame:
    """It runs on for two years after `AS_OF`, by when all of the next 26 weeks is reported."""
    given = Effects.of({"production": WEEKS, **effects})
    return simulate_fleet(mean_value, 7 * (WEEKS + 104), units, given, generator)


def simulated(kind: str, count: int, seed: int, units: int = UNITS) -> list[Case]:
    generator = np.random.default_rng([seed, [*KINDS, *HARD_KINDS].index(kind)])
    effects = [(KINDS | HARD_KINDS)[kind](generator) for _ in range(count)]
    logs = [simulated_log(fleet_effects, generator, units) for fleet_effects in effects]
    joined = pd.concat(log.assign(fleet=i) for i, log in enumerate(logs))
    series = ingest([joined], Settings(group_by=["fleet"], as_of=AS_OF)).series
    return [
        Case(one, AHEAD, _count(log, AHEAD), _recent(log), Effects.of(fleet_effects))
        for one, log, fleet_effects in zip(series, logs, effects, strict=True)
    ]


def _day(weeks: int) -> str:
    return str(np.datetime64(AS_OF) + 7 * weeks)


def _count(log: pd.DataFrame, weeks: int) -> int:
    return int(((log["failure_date"] > _day(0)) & (log["failure_date"] <= _day(weeks))).sum())


def _recent(log: pd.DataFrame) -> float:
    """Failures known of the last quarter, per unit then in service, for the units now."""
    units = log.drop_duplicates("unit_id")
    retired = units.get("retired_date", pd.Series(np.nan, units.index)).fillna("9999")
    then, now = (
        ((units["registration_date"] <= d) & (retired > d)).sum() for d in (_day(-6), _day(0))
    )
    known = log.get("report_date", log["failure_date"]) <= _day(0)
    return (known & (log["failure_date"] > _day(-13))).sum() / then * now * AHEAD / 13


def drives(folder: Path) -> Iterator[Case]:
    """Backblaze's drives: each fleet and quarter that has a forecast to check."""
    listed = pd.read_csv(folder / "fleets/cases.csv", parse_dates=["as_of", "until"])
    for as_of, rows in listed.groupby("as_of"):
        settings = Settings(group_by=["fleet"], as_of=as_of.date())
        series = {one.name: one for one in ingest([folder / "fleets/units.csv"], settings).series}
        for row in rows.itertuples():
            yield Case(series[row.fleet], (row.until - as_of).days / 7, row.actual, row.recent)


def field(folder: Path) -> Iterator[Case]:
    """Vehicles, water mains, computers and disks: the quarters of the fleets that have a roster."""
    units = pd.read_csv(folder / "field/units.csv", dtype={"unit_id": str})
    logs = pd.read_csv(folder / "field/log.csv", dtype=str).drop(columns=["cause", "mileage"])
    listed = pd.read_csv(folder / "field/cases.csv", parse_dates=["as_of", "until"])
    for name, rows in listed[listed["fleet"].isin(units["fleet"])].groupby("fleet"):
        log, fleet = (
            table[table["fleet"] == name].drop(columns="fleet").dropna(axis=1, how="all")
            for table in (logs, units)
        )
        fleet = fleet.drop(columns=["units"] * ("unit_id" in fleet))
        for row in rows.itertuples():
            settings = Settings(fleet="fleet", as_of=row.as_of.date())
            (series,) = ingest([log], settings, frames={"fleet": fleet}).series
            yield Case(series, (row.until - row.as_of).days / 7, row.actual, row.recent)


def worn(
    generator: np.random.Generator, shape: float = 3, scale: float = 4000
) -> tuple[Case, float]:
    """3,000 units of ages from 100 to 2,000 hours with Weibull lives, asked about 2,000 more. Also
    gives the failures that are truly expected."""
    ages, lives = generator.uniform(100, 2000, UNITS), scale * generator.weibull(shape, UNITS)
    alive = lives > ages
    table = {
        "hours": np.minimum(ages, lives).round(1),
        "status": np.where(alive, "Censored", "Failed"),
    }
    (series,) = ingest([pd.DataFrame(table)], Settings(failure_ends_life=True)).series
    hazard = ((ages[alive] + 2000) / scale) ** shape - (ages[alive] / scale) ** shape
    actual = int((alive & (lives <= ages + 2000)).sum())
    return Case(series, 2000, actual, np.nan), float(-np.expm1(-hazard).sum())
