"""Public failure series, for training and benchmarks. None of them is kept in this repository."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from srgm_lib.intake import ingest
from srgm_lib.series import Series
from srgm_lib.settings import Settings

_SAME_SYSTEM = {"DATA2": "SYS1", "S2FC": "S2", "hadoop-2020": "hadoop"}

NOT_FOR_TRAINING = ("SYS1", "DATA2", "S2", "S2FC", "S27", "SS1", "SS3", "SS4", "DATA8")
"""Musa's and Tohma's series, which other tools ship. They stay unseen, to compare tools on."""


def reference_folder() -> Path | None:
    if folder := os.environ.get("SRGM_REFERENCE_DATA"):
        return Path(folder).resolve()
    print("Real series are left out: SRGM_REFERENCE_DATA is not set. See docs/benchmarks.md.")
    return None


def handbook(folder: Path) -> dict[str, Series]:
    """The 31 distinct series of Lyu's Handbook of Software Reliability Engineering."""
    series = ingest([folder / "lyu_handbook.xlsx"], Settings()).series
    return {one.name: one for one in series if one.name not in ("S2IF", "CDS")}


@dataclass(frozen=True)
class Real:
    """`family` is release, stream, test, handbook or daily. A project's series are alike."""

    series: Series
    family: str
    project: str


def corpus(folder: Path) -> dict[str, Real]:
    """The series of public trackers and test logs, and those of the handbook, by name."""
    about = pd.read_csv(folder / "corpus/about.csv", index_col="series")
    found = {}
    for name, rows in pd.read_csv(folder / "corpus/series.csv").groupby("series"):
        exposure = rows["exposure"] if rows["exposure"].notna().all() else None
        series = Series.from_counts(rows["failures"], rows["t"], exposure=exposure, name=name)
        found[name] = Real(series, about.loc[name, "family"], about.loc[name, "project"])
    for name, series in handbook(folder).items():
        found[name] = Real(series, "handbook", _SAME_SYSTEM.get(name, name))
    return found | trackers(folder)


def trackers(folder: Path) -> dict[str, Real]:
    """The issues of whole trackers, counted by the day."""
    found = {}
    for project, rows in pd.read_csv(folder / "backlog/issues.csv").groupby("project"):
        days, name = rows["created"].to_numpy("M8[D]").astype(int), f"{project} by day"
        series = Series.from_counts(np.bincount(days - days.min()), name=name)
        found[name] = Real(series, "daily", _SAME_SYSTEM.get(project, project))
    return found
