"""What the commands that reach a warehouse without a flow have in common."""

from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from srgm.terminal import tell
from srgm_lib.settings.operating import PublishingSettings
from srgm_lib.settings.passwords import WAREHOUSE_PASSWORD, using_password

if TYPE_CHECKING:
    from srgm_lib.warehouse import Run


def warehouse_password(settings: PublishingSettings) -> AbstractContextManager[None]:
    """Prefect is started only if a Secret block is named."""
    password = None
    if settings.warehouse and settings.warehouse_secret:
        from srgm.server.launch import launch

        with launch("srgm_tasks.publishing:read_secret") as read_secret:
            password = read_secret(settings.warehouse_secret)
    return using_password(WAREHOUSE_PASSWORD, password)


def tell_outcome(run: "Run", outcome: str) -> None:
    tell(f"{run.dataset} as of {run.as_of} ({run.run_id}): {outcome}.")
