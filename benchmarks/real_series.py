"""Public failure series, for benchmarks and tests. None of them is kept in this repository."""

from importlib.resources import files

import pandas as pd

from srgm_lib.series import Series
from training.corpus import handbook, reference_folder

__all__ = ["handbook", "musa", "reference_folder"]


def musa(name: str) -> Series:
    """One of Musa's series as pysrat ships it: times up to the last failure, or daily counts."""
    frame = pd.read_csv(str(files("pysrat") / "datasets" / "musa" / f"{name}.csv"))
    if "indicator" in frame:
        return Series.from_times(frame["time"].cumsum()[frame["indicator"] == 1], name=name)
    return Series.from_counts(frame["fault"], name=name)
