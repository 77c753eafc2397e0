"""Simulated logs with twenty causes, steady or with one that surges, and real fleets by quarter."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from srgm_lib.events import CAUSE, Events, Labels
from srgm_lib.intake import ingest
from srgm_lib.series import Array, Series
from srgm_lib.settings import Settings

CAUSES, DAYS, NIGHTS = 20, 3 * 364, 90
NAMES = tuple(f"cause {i:02}" for i in range(CAUSES))
FIRST_DAY = 18_000

_DAY = np.arange(DAYS + NIGHTS + 1)


def _bursts(random: np.random.Generator, streams: int, length: int, shape: float) -> Array:
    draws = random.gamma(shape, 1 / shape, (streams, _DAY.size // length + 1))
    return draws.repeat(length, axis=1)[:, : _DAY.size]


def _season(random: np.random.Generator, streams: int) -> Array:
    return np.exp(0.6 * np.cos(2 * np.pi * (_DAY / 365.25 + random.random((streams, 1)))))


STEADY: dict[str, Callable[[np.random.Generator], Array]] = {
    "Poisson": lambda random: np.ones(_DAY.size),
    "bursty weeks": lambda random: _bursts(random, 1, 7, 2),
    "each cause bursty": lambda random: _bursts(random, CAUSES, 7, 1),
    "seasonal": lambda random: _season(random, 1),
    "each cause seasonal": lambda random: _season(random, CAUSES),
    "ageing": lambda random: (_DAY / DAYS) ** 2 * 2,
    "closed at weekends": lambda random: 1.4 * (_DAY % 7 < 5),
}
"""What multiplies the rate of each cause on each day."""


def counts(
    kind: str, random: np.random.Generator, weekly: float = 1.0, surge: float = 1.0
) -> Array:
    """(causes, days). After `DAYS`, the rate of the first cause is multiplied by `surge`."""
    means = np.ones((CAUSES, 1)) * weekly / 7 * STEADY[kind](random)
    means[0, DAYS:] *= surge
    return random.poisson(means)


def as_series(daily: Array, days: int) -> Series:
    """The first so many days of these counts."""
    cause, day = np.nonzero(daily[:, :days])
    labels = {CAUSE: Labels(NAMES[: len(daily)], cause)}
    none = np.full(day.size, np.nan)
    events = Events(FIRST_DAY + day, none, daily[cause, day], FIRST_DAY, FIRST_DAY + days, labels)
    weekly = np.add.reduceat(daily[:, :days].sum(axis=0), np.arange(0, days, 7))
    return replace(Series.from_counts(weekly), events=events)


def real(folder: Path, wanted: pd.DataFrame) -> Iterator[Series]:
    """The real fleets in the column `fleet`, as they were known on the days in `as_of`."""
    units = pd.read_csv(folder / "field/units.csv", dtype={"unit_id": str})
    logs = pd.read_csv(folder / "field/log.csv", dtype=str).drop(columns="mileage")
    for name, as_of in zip(wanted["fleet"], wanted["as_of"], strict=True):
        log, fleet = (
            table[table["fleet"] == name].drop(columns="fleet").dropna(axis=1, how="all")
            for table in (logs, units)
        )
        frames = (
            {"fleet": fleet.drop(columns=["units"] * ("unit_id" in fleet))} if len(fleet) else {}
        )
        settings = Settings(fleet="fleet" if frames else None, as_of=date.fromisoformat(as_of))
        yield from ingest([log], settings, frames=frames).series
