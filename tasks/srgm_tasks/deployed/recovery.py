"""Finds the runs that were lost with their process or their server, and runs them again.

Prefect leaves such a run Running for ever, and its deployment's one slot taken. So a run of a
watched deployment gives signs of life, and `recover` takes a silent one for crashed. `srgm serve`
calls it all the time; under a worker, a trigger in prefect.yaml does when the signs stop.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from uuid import UUID

import httpx
from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.sorting import FlowRunSort
from prefect.events import emit_event
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Crashed, Scheduled

WATCHED = "srgm-watched"
"""The tag of the deployments whose runs are recovered."""

BEAT = timedelta(seconds=10)
_SILENCE = timedelta(seconds=40)
_SILENCE_AT_START = timedelta(minutes=2)
_MOST_RERUNS = 3
_RERUN_WITHIN = timedelta(days=7)
_ALIVE, _ATTEMPT, _RERUN_BY = "srgm.alive", "srgm.make-up", "srgm.made-up-by"

SERVER_FAULTS = (httpx.HTTPError, ObjectNotFound)


@contextmanager
def every_beat(action: Callable[[], object]) -> Iterator[None]:
    """Repeats an action on a thread of its own, and goes on while the server is away."""
    stopped = threading.Event()

    def repeat() -> None:
        while not stopped.is_set():
            with suppress(*SERVER_FAULTS):
                action()
            stopped.wait(BEAT.total_seconds())

    threading.Thread(target=copy_context().run, args=(repeat,), daemon=True).start()
    try:
        yield
    finally:
        stopped.set()


@contextmanager
def signs_of_life(flow_run_id: UUID) -> Iterator[None]:
    """The event keeps the trigger quiet. Events can lag or be dropped, so the label is what
    counts."""

    def beat() -> None:
        emit_event("srgm.run.alive", {"prefect.resource.id": f"prefect.flow-run.{flow_run_id}"})
        with get_client(sync_client=True) as client:
            client.update_flow_run_labels(flow_run_id, {_ALIVE: datetime.now(UTC).isoformat()})

    with every_beat(beat):
        yield


def recover(say: Callable[[str], object], only: UUID | None = None) -> bool:
    """Recovers the watched deployments, or `only` one. True if a run's fate is still in doubt."""
    wanted = {"tags": {"all_": [WATCHED]}, "id": only and {"any_": [only]}}
    in_doubt = False
    with get_client(sync_client=True) as client:
        # The server's clock dates the signs of life, and ours may be off.
        now = parsedate_to_datetime(client.hello().headers["date"])
        for deployment in client.read_deployments(
            deployment_filter=DeploymentFilter.model_validate(wanted)
        ):
            active = _runs(client, deployment, "PENDING", "RUNNING", "CANCELLING")
            for run in active:
                in_doubt |= _end_if_silent(client, run, now, say)
            if not active:
                _free_slots(client, deployment)
            for run in _runs(client, deployment, "CRASHED"):
                is_recent = run.state and now - run.state.timestamp < _RERUN_WITHIN
                if is_recent and _RERUN_BY not in run.labels:
                    _run_again(client, deployment, run, say)
    return in_doubt


def _runs(client: SyncPrefectClient, deployment: DeploymentResponse, *types: str) -> list[FlowRun]:
    wanted = {"deployment_id": {"any_": [deployment.id]}, "state": {"type": {"any_": types}}}
    return client.read_flow_runs(
        flow_run_filter=FlowRunFilter.model_validate(wanted),
        sort=FlowRunSort.EXPECTED_START_TIME_DESC,
    )


def _end_if_silent(
    client: SyncPrefectClient, run: FlowRun, now: datetime, say: Callable[[str], object]
) -> bool:
    """True if it is too early to tell. Ending a run frees its slot."""
    assert run.state and run.updated
    silence = now - run.updated
    if silence < (_SILENCE_AT_START if run.state.is_pending() else _SILENCE):
        return run.state.is_pending() or silence > 1.5 * BEAT
    message = f"No sign of life since {run.updated:%Y-%m-%d %H:%M:%S %Z}."
    ended = Cancelled if run.state.is_cancelling() else Crashed
    client.set_flow_run_state(run.id, ended(message=message))
    say(f"Run {run.name} is lost. {message}")
    return False


def _free_slots(client: SyncPrefectClient, deployment: DeploymentResponse) -> None:
    """Those that no run holds, as after a lost run was deleted by hand."""
    if (limit := deployment.global_concurrency_limit) and limit.active_slots:
        free = GlobalConcurrencyLimitUpdate.model_validate({"active_slots": 0})
        client.update_global_concurrency_limit(limit.name, free)


def _run_again(
    client: SyncPrefectClient,
    deployment: DeploymentResponse,
    lost: FlowRun,
    say: Callable[[str], object],
) -> None:
    attempt = int(lost.labels.get(_ATTEMPT, 0)) + 1
    if attempt > _MOST_RERUNS:
        client.update_flow_run_labels(lost.id, {_RERUN_BY: "none"})
        say(f"Run {lost.name} is not run again: it has crashed {attempt} times.")
        return
    run = client.create_flow_run_from_deployment(
        deployment.id,
        parameters=lost.parameters,
        # Due when the lost run was, which gives it the same as-of date.
        state=Scheduled(scheduled_time=lost.expected_start_time),
        labels={_ATTEMPT: attempt},
        idempotency_key=f"make up {lost.id}",
    )
    client.update_flow_run_labels(lost.id, {_RERUN_BY: str(run.id)})
    say(f"Run {run.name} repeats {lost.name}.")
