"""A schedule outlives the death of its processes. Servers, workers and kills are real."""

import os
import re
import shutil
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from datetime import date, timedelta
from pathlib import Path
from uuid import UUID, uuid4

import httpx
import psutil
import pytest

from srgm_lib.warehouse import list_runs, open_store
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

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
DUE, AS_OF = "2023-01-02T02:00:00Z", date(2023, 1, 1)
PROMISED_SECONDS = 180


def get(server, path):
    return httpx.get(f"{server}/{path}", timeout=60).raise_for_status().json()


def due_run(server, deployment):
    state = {"type": "SCHEDULED", "state_details": {"scheduled_time": DUE}}
    return ask(server, f"deployments/{deployment['id']}/create_flow_run", state=state)["id"]


@contextmanager
def a_run_in_its_middle(server, deployment):
    """The run has read its input, and cannot publish while the store is locked."""
    with open_store("out").lock():
        run = due_run(server, deployment)
        logs = {"flow_run_id": {"any_": [run]}}
        eventually(lambda: "Read " in str(ask(server, "logs/filter", logs=logs)), 300)
        assert get(server, f"flow_runs/{run}")["state_type"] == "RUNNING"
        yield run


def kill_all(*processes):
    """As a power cut would: none sees another die."""
    members = [each for p in processes for each in (psutil.Process(p.pid), *family(p))]
    for signal in (psutil.Process.suspend, psutil.Process.kill):
        for member in members:
            with suppress(psutil.NoSuchProcess):
                signal(member)


def assert_made_up(server, deployment, lost, restarted):
    def published():
        return [run for run in list_runs(open_store("out")) if run.as_of == AS_OF]

    # The promise is for a machine with a core to spare.
    crowding = max(1, os.getloadavg()[0] / os.cpu_count())
    eventually(published, PROMISED_SECONDS * crowding - (time.monotonic() - restarted))
    print(f"Published {time.monotonic() - restarted:.0f} s after the restart.")
    lost = get(server, f"flow_runs/{lost}")
    assert lost["state_type"] == "CRASHED"
    make_up = f"flow_runs/{lost['labels']['srgm.made-up-by']}"
    eventually(lambda: get(server, make_up)["state_type"] == "COMPLETED")
    assert len(published()) == 1

    def slot_is_free():
        limit = get(server, f"deployments/{deployment['id']}")["global_concurrency_limit"]
        return limit["active_slots"] == 0

    eventually(slot_is_free)
    coming = {
        "deployment_id": {"any_": [deployment["id"]]},
        "state": {"name": {"any_": ["Scheduled"]}},
    }
    eventually(lambda: ask(server, "flow_runs/filter", flow_runs=coming))


@contextmanager
def serving(log, dataset):
    """Gives the process, its server and its nightly deployment."""
    with (
        Path("serve.log").open("w") as written,
        started("srgm", "serve", log, *flags(dataset=dataset), stderr=written) as process,
    ):
        found = eventually(lambda: re.search(r"API_URL=(\S+)", Path("serve.log").read_text()), 300)

        def nightly():
            deployments = ask(found[1], "deployments/filter")
            return [each for each in deployments if each["name"].startswith(f"nightly-{dataset}")]

        yield process, found[1], eventually(nightly)[0]


@pytest.fixture
def own_home(log, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(Path("home").resolve()))


@pytest.mark.slow
def test_serve_makes_up_a_run_that_died_with_it_and_outlives_its_server(log, own_home):
    with serving(log, "killed") as (process, server, nightly):  # noqa: SIM117
        with a_run_in_its_middle(server, nightly) as lost:
            kill_all(process)
    restarted = time.monotonic()
    with serving(log, "killed") as (process, server, nightly):
        assert_made_up(server, nightly, lost, restarted)

        (embedded,) = (p for p in family(process) if "srgm.server.process" in p.cmdline())
        embedded.kill()
        embedded.wait(60)
        eventually(lambda: answers(f"{server}/health"), 300)
        run = f"flow_runs/{due_run(server, nightly)}"
        eventually(lambda: get(server, run)["state_type"] in ("PENDING", "RUNNING", "COMPLETED"))


@pytest.mark.slow
def test_a_worker_makes_up_a_run_that_died_with_it_and_its_server(own_home, monkeypatch):
    shutil.copytree(REPOSITORY / "data", "data")
    shutil.copy(REPOSITORY / "prefect.yaml", ".")
    port = free_port()
    server = f"http://127.0.0.1:{port}/api"
    monkeypatch.setenv("PREFECT_API_URL", server)

    def start(stack):
        command = ("prefect", "server", "start", "--host=127.0.0.1", f"--port={port}", "--no-ui")
        first = stack.enter_context(started(*command, **QUIET))
        eventually(lambda: answers(f"{server}/health"), 300)
        command = ("prefect", "worker", "start", "--pool=srgm", "--type=process")
        return first, stack.enter_context(started(*command, **QUIET))

    with ExitStack() as stack:
        processes = start(stack)
        eventually(lambda: answers(f"{server}/work_pools/srgm"))
        status, *said = finished("prefect", "--no-prompt", "deploy", "-n=nightly", "-n=recover")
        assert status == 0, said
        nightly = get(server, "deployments/name/srgm/nightly")
        with a_run_in_its_middle(server, nightly) as lost:
            kill_all(*processes)
    restarted = time.monotonic()
    with ExitStack() as stack:
        start(stack)
        assert_made_up(server, nightly, lost, restarted)


@pytest.mark.slow
def test_sigterm_leaves_the_run_to_be_made_up_and_the_schedule_on(server, log, monkeypatch):
    from srgm_tasks.deployed import recovery

    monkeypatch.setenv("PREFECT_RUNNER_POLL_FREQUENCY", "1")
    with serving(log, "stopped") as (process, _, nightly):  # noqa: SIM117
        with a_run_in_its_middle(server, nightly) as run:
            children = family(process)
            process.terminate()
            assert process.wait(120) == 0
            eventually(lambda: not alive(children))
    monkeypatch.setattr(recovery, "_SILENCE", timedelta(seconds=-5))
    recovery.recover(print, only=UUID(nightly["id"]))
    assert "srgm.made-up-by" in get(server, f"flow_runs/{run}")["labels"]
    assert not get(server, f"deployments/{nightly['id']}")["paused"]


class Watched:
    """A deployment that nothing serves, whose runs are moved by hand."""

    def __init__(self, server):
        from srgm_tasks.deployed.recovery import WATCHED

        self.server, flow = server, ask(server, "flows/", name=uuid4().hex)["id"]
        self.deployment = ask(
            server, "deployments/", name="n", flow_id=flow, tags=[WATCHED], concurrency_limit=1
        )

    def move(self, run, *states):
        for state in states:
            reply = ask(self.server, f"flow_runs/{run}/set_state", state={"type": state})
        return reply["state"]["name"]

    def start(self, *states):
        run = due_run(self.server, self.deployment)
        return run, self.move(run, *states)

    def recover(self):
        from srgm_tasks.deployed.recovery import recover

        recover(print, only=UUID(self.deployment["id"]))
        own = {"deployment_id": {"any_": [self.deployment["id"]]}}
        runs = ask(self.server, "flow_runs/filter", flow_runs=own)
        return sorted(runs, key=lambda run: run["created"])

    def states(self):
        return [run["state_type"] for run in self.recover()]


@pytest.fixture
def watched(server):
    return Watched(server)


def test_a_sign_of_life_spares_a_run(watched, monkeypatch):
    from srgm_tasks.deployed import recovery

    run, _ = watched.start("PENDING", "RUNNING")
    (before,) = watched.recover()
    with recovery.signs_of_life(UUID(run)):
        eventually(lambda: watched.recover()[0]["updated"] > before["updated"])
    assert watched.states() == ["RUNNING"]
    monkeypatch.setattr(recovery, "_SILENCE", timedelta(seconds=-5))
    assert watched.states() == watched.states() == ["CRASHED", "SCHEDULED"]


@pytest.mark.parametrize(
    ("states", "after"),
    [
        (["PENDING"], ["CRASHED", "SCHEDULED"]),
        (["PENDING", "RUNNING", "CANCELLING"], ["CANCELLED"]),
    ],
)
def test_a_run_lost_at_its_start_or_end_frees_the_slot(watched, monkeypatch, states, after):
    for name in ("_SILENCE", "_SILENCE_AT_START"):
        monkeypatch.setattr(f"srgm_tasks.deployed.recovery.{name}", timedelta(seconds=-5))
    watched.start(*states)
    assert watched.states() == after
    assert watched.start("PENDING")[1] == "Pending"


def test_a_run_that_always_crashes_is_made_up_three_times(watched):
    watched.start("PENDING", "CRASHED")
    for _ in range(3):
        watched.move(watched.recover()[-1]["id"], "PENDING", "CRASHED")
    runs = watched.recover()
    assert [(r["state_type"], r["expected_start_time"]) for r in runs] == [("CRASHED", DUE)] * 4


def test_a_slot_that_no_run_holds_is_freed(watched, server):
    limit = get(server, f"deployments/{watched.deployment['id']}")["global_concurrency_limit"]
    httpx.patch(f"{server}/v2/concurrency_limits/{limit['id']}", json={"active_slots": 1})
    assert watched.start("PENDING")[1] == "AwaitingConcurrencySlot"
    watched.recover()
    assert watched.start("PENDING")[1] == "Pending"
