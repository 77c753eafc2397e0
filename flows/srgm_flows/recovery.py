"""The flow that keeps a worker's schedule going after a crash."""

import time

from prefect import flow

from srgm_tasks.deployed import recovery
from srgm_tasks.progress import warn


@flow(name="srgm-recover", persist_result=False, retries=3, retry_delay_seconds=20)
def recover() -> None:
    """Marks lost runs of the deployments tagged `srgm-watched` as crashed, and runs them again."""
    while recovery.recover(warn):
        time.sleep(recovery.BEAT.total_seconds() / 2)
