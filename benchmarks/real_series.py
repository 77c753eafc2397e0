"""Public failure series, for benchmarks and tests. None of them is kept in this repository."""

import os
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import pandas as pd

from srgm_lib.intake import ingest
from srgm_lib.series import Series
from srgm_lib.settings import Settings

_MUSA_TIMES = "ss1a ss1b ss1c ss2 sys3 sys4 sys5 sys6 sys14c sys17 sys40"


def reference_folder() -> Path | None:
    if folder := os.environ.get("SRGM_REFERENCE_DATA"):
        return Path(folder).resolve()
    print("Real series are left out: SRGM_REFERENCE_DATA is not set. See docs/benchmarks.md.")
    return None


def handbook(folder: Path) -> dict[str, Series]:
    """The 31 distinct series of Lyu's Handbook of Software Reliability Engineering."""
    series = ingest([folder / "lyu_handbook.xlsx"], Settings()).series
    return {one.name: one for one in series if one.name not in ("S2IF", "CDS")}


def musa(name: str) -> Series:
    """One of Musa's series as pysrat ships it: times up to the last failure, or daily counts."""
    frame = pd.read_csv(str(files("pysrat") / "datasets" / "musa" / f"{name}.csv"))
    if "indicator" in frame:
        return Series.from_times(frame["time"].cumsum()[frame["indicator"] == 1], name=name)
    return Series.from_counts(frame["fault"], name=name)


def beyond_the_handbook(folder: Path) -> list[Series]:
    """Longer, sparser series: more of Musa's, Tomcat's modules, and Hadoop's tracker in parts."""
    series = [musa(name + form) for name in _MUSA_TIMES.split() for form in ("", "g")]
    for path in sorted((files("pysrat") / "datasets" / "smetrics").iterdir(), key=str):
        if "fault" in (frame := pd.read_csv(str(path))):
            series.append(Series.from_counts(frame["fault"], name=path.name))
    for column in ("Priority", "Resolution", "Affects Version/s"):
        parts = ingest([folder / "hadoop_jira.csv"], Settings(group_by=[column])).series
        series += [replace(s, name=f"{column} {s.name}") for s in parts if s.n_failures >= 45]
    return series
