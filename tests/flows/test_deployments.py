"""Schedules, against a real Prefect server and worker."""

import os
import re
import shutil
import signal
import subprocess
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import httpx
import pytest

from srgm_lib.warehouse import current_runs, list_runs, open_store, read_current
from srgm_lib.warehouse.export import file_stem
from tests.flows.running import (
    REPOSITORY,
    alive,
    answers,
    ask,
    eventually,
    family,
    finished,
    flags,
    started,
)
from tests.warehouse.services import free_port

pytestmark = pytest.mark.slow

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


@pytest.fixture
def zone():
    """A time zone in which today is not the same date as in UTC."""
    return "Etc/GMT-14" if datetime.now(ZoneInfo("UTC")).hour >= 11 else "Etc/GMT+12"


def prefect(*arguments):
    status, output, errors = finished("prefect", "--no-prompt", *arguments)
    assert status == 0, output + errors


def first_scheduled_run(server):
    def look():
        ended = {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}}
        runs = ask(server, "flow_runs/filter", flow_runs=ended)
        return [run for run in runs if run["auto_scheduled"] and "srgm-watched" in run["tags"]]

    return eventually(look, 300)[0]


def assert_published_for_the_day_before(flow_run, zone):
    assert flow_run["state_type"] == "COMPLETED", flow_run["state"]["message"]
    due = datetime.fromisoformat(flow_run["expected_start_time"]).astimezone(ZoneInfo(zone))
    assert list_runs(open_store("out"))[0].as_of == due.date() - timedelta(days=1)


def test_the_deployments_register_fire_on_schedule_and_rerun_on_demand(log, zone, monkeypatch):
    shutil.copytree(REPOSITORY / "data", "data")
    project = (REPOSITORY / "prefect.yaml").read_text()
    Path("prefect.yaml").write_text(
        project.replace("0 2 * * *", "* * * * *").replace("&timezone UTC", f"&timezone {zone}")
    )
    port = free_port()
    server = f"http://127.0.0.1:{port}/api"
    monkeypatch.setenv("PREFECT_HOME", str(Path("home").resolve()))
    monkeypatch.setenv("PREFECT_API_URL", server)
    monkeypatch.setenv("PREFECT_WORKER_QUERY_SECONDS", "1")
    with started(
        "prefect", "server", "start", "--host=127.0.0.1", f"--port={port}", "--no-ui", **QUIET
    ):
        eventually(lambda: answers(f"{server}/health"))
        with started("prefect", "worker", "start", "--pool=srgm", "--type=process", **QUIET):
            eventually(lambda: answers(f"{server}/work_pools/srgm"))
            prefect("deploy", "--all")
            deployments = {each["name"]: each for each in ask(server, "deployments/filter")}
            studies = {"neuro-fuzzy", "nvp"}
            assert deployments.keys() == {"nightly", "recover", "on-demand", "what-if", *studies}
            nightly = deployments["nightly"]
            assert nightly["global_concurrency_limit"]["limit"] == 1
            assert "horizon" in str(deployments["on-demand"]["parameter_openapi_schema"])

            assert_published_for_the_day_before(first_scheduled_run(server), zone)
            httpx.post(f"{server}/deployments/{nightly['id']}/pause_deployment").raise_for_status()

            settings = '{"group_by": ["series"], "models": ["gamma"]}'
            given = ['--param=inputs=["log.csv"]', f"--param=settings={settings}"]
            prefect("deployment", "run", "srgm/on-demand", *given, "--watch", "--watch-interval=1")
            given[1] = '--param=settings={"models": ["weibull"], "group_by": null}'
            prefect("deployment", "run", "srgm/what-if", *given, "--watch", "--watch-interval=1")
            prefect("deployment", "run", "srgm-nvp/nvp", "--watch", "--watch-interval=1")
    assert read_current("out", "selected", dataset="log")["model"].to_pylist() == ["gamma"] * 3
    assert read_current("out/what-if", "selected")["model"].to_pylist() == ["weibull"] * 3
    (rerun,) = current_runs(list_runs(open_store("out")), dataset="log")
    assert rerun.settings["optimizers"] == ["newton"]
    assert len(read_current("out", "nvp_decision")) == 1


def test_serve_keeps_a_schedule_with_nothing_else_running(log, zone, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(Path("home").resolve()))
    monkeypatch.setenv("PREFECT_RUNNER_POLL_FREQUENCY", "1")
    schedule = ["--cron=* * * * *", f"--timezone={zone}"]
    with (
        Path("serve.log").open("w") as written,
        started("srgm", "serve", log, *schedule, *flags(), stderr=written) as process,
    ):
        found = eventually(lambda: re.search(r"API_URL=(\S+)", Path("serve.log").read_text()))
        assert_published_for_the_day_before(first_scheduled_run(found[1]), zone)
        served = {each["name"]: each for each in ask(found[1], "deployments/filter")}
        assert served[f"what-if-{file_stem('log')}"]["entrypoint"] == "srgm_flows.what_if.what_if"
        assert "<html" in httpx.get(found[1].removesuffix("api"), follow_redirects=True).text
        children = family(process)
        os.killpg(process.pid, signal.SIGINT)
        process.wait(90)
        eventually(lambda: not alive(children), 10)
