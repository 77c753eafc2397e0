import gc
import os
from pathlib import Path

import pytest

from srgm_lib.environment import ONE_THREAD  # Also turns telemetry off, before Prefect is imported.

os.environ.update(ONE_THREAD)


SERVICES = {"shared_server", "browser", "postgres", "s3_endpoint", "s3", "delta"}
"""The fixtures and parameters that stand for a server, a browser or a Delta lake."""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        given = item.callspec.params.values() if hasattr(item, "callspec") else ()
        needs = {*item.fixturenames, *(value for value in given if isinstance(value, str))}
        if needs & SERVICES and not item.get_closest_marker("smoke"):
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    """As in the command: what the imports made need not be searched for garbage."""
    gc.freeze()


@pytest.fixture(scope="session")
def reference():
    """The folder of public reference data, which is not part of this repository."""
    folder = os.environ.get("SRGM_REFERENCE_DATA")
    if not folder:
        stop = pytest.fail if os.environ.get("SRGM_REQUIRE_SERVICES") else pytest.skip
        stop("SRGM_REFERENCE_DATA does not name a folder of reference data")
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
