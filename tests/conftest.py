import os
from pathlib import Path

import pytest

import srgm_lib  # noqa: F401  Turns telemetry off before any test imports Prefect.


@pytest.fixture(scope="session")
def reference():
    """The folder of public reference data, which is not part of this repository."""
    folder = os.environ.get("SRGM_REFERENCE_DATA")
    if not folder:
        pytest.skip("SRGM_REFERENCE_DATA does not name a folder of reference data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def handbook(reference):
    from benchmarks.real_series import handbook

    return handbook(reference)


@pytest.fixture(scope="session")
def sys1():
    """Musa's SYS1, observed to its last failure, from the pysrat package."""
    from benchmarks.real_series import musa

    return musa("sys1")
