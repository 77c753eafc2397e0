"""Running a flow from the command line: server, workers and imports all start side by side."""

import gc
import importlib
import os
import pkgutil
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from srgm.server.embedded import prefect_server
from srgm.terminal import show_progress, tell
from srgm_lib.errors import TransientError
from srgm_lib.settings.operating import WorkerSettings


@contextmanager
def launch(
    flow: str,
    settings: object = None,
    *,
    preload: Sequence[str] = (),
    first: Callable[[], object] | None = None,
    meanwhile: Callable[[], object] | None = None,
    scheduler: bool = False,
) -> Iterator[Any]:
    """Gives the flow `module:name`, ready to be called. Prefect must not be imported yet.

    Args:
        settings: if they are `WorkerSettings`, the workers start now and import `preload`.
        first: quick checks of the call, made before the slow imports.
        meanwhile: more start-up work, done while the server starts.
        scheduler: whether an embedded server is to start scheduled runs.
    """
    # Prefect's history has its log in full; the terminal gets only what the tasks say.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    os.environ.setdefault("PREFECT_INTERNAL_LOGGING_LEVEL", "CRITICAL")
    importlib.import_module("srgm_flows")  # It sets what Arrow must find when it is imported.
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
        os.environ["PYTHONWARNINGS"] = "ignore"
    with ExitStack() as stack:
        gc.disable()  # These imports make a million objects that all stay.
        stack.callback(gc.enable)
        wait_for_server = stack.enter_context(prefect_server(scheduler=scheduler))
        if first:
            first()
        tell("Starting Prefect.")
        if isinstance(settings, WorkerSettings) and not settings.dask:
            from srgm_lib.workers.pool import warm_workers

            stack.enter_context(warm_workers(settings, preload))
        module, _, name = flow.partition(":")
        function = getattr(importlib.import_module(module), name)
        if meanwhile:
            meanwhile()
        gc.freeze()
        gc.enable()
        check_server(wait_for_server())
        stack.callback(send_history)
        stack.enter_context(show_progress())
        yield function


def check_server(url: str) -> None:
    from prefect import get_client

    client = get_client(sync_client=True)
    if error := client.api_healthcheck():
        raise TransientError(
            f"The Prefect server at {url} does not answer ({error}). "
            "Start it, or set PREFECT_API_URL to nothing for the embedded one."
        )


def send_history() -> None:
    """Before the embedded server stops. Prefect does not promise these names, nor do runs need
    them."""
    for worker in ("prefect.events.worker:EventsWorker", "prefect.logging.handlers:APILogWorker"):
        with suppress(ImportError, AttributeError, TypeError):
            pkgutil.resolve_name(worker).drain_all(timeout=30)
