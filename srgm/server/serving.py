"""The deployments of `srgm serve`: those of prefect.yaml, with no work pool or worker to set up."""

import os
from typing import Any

import prefect
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from srgm.terminal import tell
from srgm_flows.pipeline import pipeline
from srgm_lib.errors import InputError
from srgm_lib.intake.sources.loading import default_dataset
from srgm_lib.settings import Settings
from srgm_lib.warehouse.export import file_stem


def serve(inputs: list[str], settings: Settings, cron: str, timezone: str) -> None:
    parameters = {
        "inputs": inputs,
        "settings": settings.model_dump(mode="json", exclude_unset=True),
    }
    # Named after the dataset, or serving a second would silently take over the first's schedule.
    stem = file_stem(settings.dataset or default_dataset(inputs[0]))
    nightly, on_demand = f"nightly-{stem}", f"on-demand-{stem}"

    def deployment(name: str, **options: Any) -> Any:
        return pipeline.to_deployment(name, entrypoint_type=EntrypointType.MODULE_PATH, **options)

    try:
        deployments = [
            deployment(
                nightly,
                schedule=Cron(cron, timezone=timezone),
                parameters={**parameters, "schedule_timezone": timezone},
                concurrency_limit=ConcurrencyLimitConfig(
                    limit=1, collision_strategy=ConcurrencyLimitStrategy.ENQUEUE
                ),
            ),
            deployment(on_demand, parameters=parameters),
        ]
    except ValueError:
        raise InputError(f"--cron {cron!r} is no schedule. Write one like '0 2 * * *'.") from None
    url = prefect.settings.get_current_settings().api.url
    tell(
        f"Running at `{cron}`, {timezone}, until Ctrl-C. For a run now:\n"
        f"  PREFECT_API_URL={url} prefect deployment run srgm/{on_demand}"
    )
    # The runs are processes of their own, whose log is this command's only sign of life.
    if os.environ.get("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL") == "CRITICAL":
        del os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"]
    prefect.serve(*deployments, print_starting_message=False)
