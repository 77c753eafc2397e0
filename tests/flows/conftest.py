import os
from unittest import mock

import pytest

from srgm.cli import main
from srgm.server.embedded import prefect_server
from srgm_lib.settings import Settings
from srgm_lib.workers import pool
from tests.flows.running import QUICK, write_counts
from tests.warehouse.services import (  # noqa: F401
    postgres,
    postgres_url,
    s3_answers,
    s3_endpoint,
    s3_out,
)


@pytest.hookimpl(tryfirst=True)
@pytest.fixture(scope="session", autouse=True)
def _own_prefect_home(tmp_path_factory):
    """No test reaches the Prefect server or home of whoever runs it."""
    others = {
        name: value for name, value in os.environ.items() if not name.startswith("PREFECT_API")
    }
    home = {"PREFECT_HOME": str(tmp_path_factory.mktemp("prefect")), "PREFECT_API_URL": ""}
    with mock.patch.dict(os.environ, others | home, clear=True):
        yield


@pytest.fixture(scope="session")
def shared_server():
    with prefect_server() as wait:
        os.environ["PREFECT_API_URL"] = ""
        import srgm_flows.pipeline  # noqa: F401  The imports and the server's start overlap.
        from srgm.server.launch import send_history
        from srgm_lib.intake import preload

        preload()
        yield wait()
        send_history()


@pytest.fixture
def server(shared_server, monkeypatch):
    """Points flows, in this process and in those that it starts, at the shared server."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    monkeypatch.setenv("PREFECT_API_URL", shared_server)
    with temporary_settings({PREFECT_API_URL: shared_server}):
        yield shared_server


@pytest.fixture
def log(tmp_path, monkeypatch):
    """Three simulated series in the working folder, which is an empty one."""
    monkeypatch.chdir(tmp_path)
    return write_counts(tmp_path / "log.csv", 3)


@pytest.fixture
def warm_workers():
    """Starts the first run's workers early, as the command does."""
    with pool.warm_workers(Settings(workers=QUICK["workers"]), ["srgm_lib.analysis"]):
        yield


@pytest.fixture
def run(warm_workers, server, log):
    """Runs the pipeline in this process, by default on `log`."""
    from srgm_flows.pipeline import pipeline

    def run(source=log, **settings):
        return pipeline([str(source)], Settings.of(**QUICK | settings))

    return run


@pytest.fixture
def srgm(capsys):
    """Runs a command that needs no Prefect in this process: gives status, output and errors."""

    def srgm(*arguments):
        capsys.readouterr()
        with mock.patch.dict(os.environ):
            status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return srgm
