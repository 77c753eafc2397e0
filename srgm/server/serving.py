"""The deployments of `srgm serve`: those of prefect.yaml, with no work pool or worker to set up."""

import asyncio
import os
import signal
import time
from contextlib import suppress
from typing import Any
from uuid import UUID

import prefect
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from srgm.terminal import tell
from srgm_flows.pipeline import pipeline
from srgm_flows.what_if import what_if
from srgm_lib.errors import InputError
from srgm_lib.intake.sources.loading import default_dataset
from srgm_lib.settings import Settings
from srgm_lib.warehouse.export import file_stem
from srgm_tasks.deployed.recovery import BEAT, SERVER_FAULTS, WATCHED, every_beat, recover


def serve(inputs: list[str], settings: Settings, cron: str, timezone: str) -> None:
    parameters = {
        "inputs": inputs,
        "settings": settings.model_dump(mode="json", exclude_unset=True),
    }
    # Named after the dataset, or serving a second would silently take over the first's schedule.
    stem = file_stem(settings.dataset or default_dataset(inputs[0]))
    nightly, on_demand = f"nightly-{stem}", f"on-demand-{stem}"

    def deployment(name: str, flow: Any = pipeline, **options: Any) -> Any:
        return flow.to_deployment(name, entrypoint_type=EntrypointType.MODULE_PATH, **options)

    try:
        deployments = [
            deployment(
                nightly,
                schedule=Cron(cron, timezone=timezone),
                parameters={**parameters, "schedule_timezone": timezone},
                tags=[WATCHED],
                concurrency_limit=ConcurrencyLimitConfig(
                    limit=1, collision_strategy=ConcurrencyLimitStrategy.ENQUEUE
                ),
            ),
            deployment(on_demand, parameters=parameters),
            deployment(f"what-if-{stem}", what_if, parameters=parameters),
        ]
    except ValueError:
        raise InputError(
            f"--cron {cron!r} is not a schedule. Write one like '0 2 * * *'."
        ) from None
    url = prefect.settings.get_current_settings().api.url
    tell(
        f"Running at `{cron}`, {timezone}, until Ctrl-C. For a run now:\n"
        f"  PREFECT_API_URL={url} prefect deployment run srgm/{on_demand}\n"
        f"To try other settings with no effect on production, run srgm/what-if-{stem} instead."
    )
    # The runs are processes of their own, whose log is this command's only sign of life.
    if os.environ.get("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL") == "CRITICAL":
        del os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"]
    runner, ids = _runner(deployments)
    try:
        with every_beat(lambda: recover(tell, only=ids[0])):
            _keep_running(runner, deployments)
    except KeyboardInterrupt:
        _pause(ids)


def _runner(deployments: list[Any]) -> tuple[Runner, list[Any]]:
    runner = Runner(pause_on_shutdown=False)
    return runner, [runner.add_deployment(each) for each in deployments]


def _keep_running(first: Runner, deployments: list[Any]) -> None:
    """Until SIGTERM. Prefect's runner gives up when its server stays away, and cannot start
    twice."""
    unused = [first]
    while True:
        try:
            runner = unused.pop() if unused else _runner(deployments)[0]
            return asyncio.run(_until_terminated(runner))
        except* (RuntimeError, *SERVER_FAULTS) as faults:
            cause: BaseException = faults
            while isinstance(cause, BaseExceptionGroup):
                cause = cause.exceptions[0]
            tell(f"Waiting for the Prefect server: {cause}")
        time.sleep(BEAT.total_seconds())


async def _until_terminated(runner: Runner) -> None:
    running, terminated = asyncio.create_task(runner.start()), False
    loop = asyncio.get_running_loop()

    def terminate(*_: object) -> None:
        nonlocal terminated
        terminated = True
        loop.call_soon_threadsafe(running.cancel)

    # The runner's own handler marks a run as cancelled, and it would then not be run again.
    await asyncio.sleep(0)
    signal.signal(signal.SIGTERM, terminate)
    try:
        await running
    except asyncio.CancelledError:
        if not terminated:
            raise
    finally:
        signal.signal(signal.SIGTERM, signal.default_int_handler)


def _pause(deployments: list[UUID]) -> None:
    """Only for Ctrl-C: pausing deletes the runs that fall due while a machine restarts."""
    with suppress(*SERVER_FAULTS), prefect.get_client(sync_client=True) as client:
        for deployment in deployments:
            client.pause_deployment(deployment)
