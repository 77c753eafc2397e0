"""The one message that a run sends to people, through a Prefect notification block."""

import inspect
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.utilities.asyncutils import run_coro_as_sync

from srgm_lib.errors import InputError
from srgm_lib.intake.sources.inputs import dataset_of
from srgm_lib.settings import Settings
from srgm_lib.warehouse import current_runs, list_runs, open_store
from srgm_lib.warehouse.draft import new_run_id
from srgm_lib.warehouse.history.outbox import Entry, Outbox, digest_of
from srgm_lib.warehouse.runs import PIPELINE
from srgm_tasks.progress import say, warn


@contextmanager
def notifying(inputs: Sequence[str], settings: Settings) -> Iterator[None]:
    """When the run inside it ends, well or not, sends all that is due."""
    failure = None
    try:
        yield
    except Exception as error:
        failure = error
        raise
    finally:
        if settings.notify:
            try:
                _notify(settings.notify, inputs, settings, failure)
            except Exception as error:  # noqa: BLE001  No message is worth a failed run.
                warn(
                    f"The message to {settings.notify} was not delivered: {_cause(error)} "
                    "The next run will send it."
                )


def _notify(block: str, inputs: Sequence[str], settings: Settings, error: Exception | None) -> None:
    dataset, entries, outbox, report = settings.dataset or "data", [], None, None
    with suppress(InputError):
        dataset = dataset_of(inputs, settings)
    if error:
        cause = error if isinstance(error, InputError | OSError) else repr(error)
        row = {"series": dataset, "change": "failure", "message": f"The run failed. {cause}"}
        entries = [Entry(new_run_id(), f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC", [row])]
    try:
        store = open_store(settings.out)
        outbox = Outbox(store, dataset)
        for entry in entries:
            outbox.add(entry)
        entries = outbox.entries()
        runs = current_runs(list_runs(store), flow=PIPELINE, dataset=dataset) if entries else []
        if runs and any(row["change"] != "failure" for entry in entries for row in entry.rows):
            has_report = "report.html" in store.names(folder := runs[-1].folder)
            report = store.address(f"{folder}/report.html" if has_report else folder)
    except (OSError, InputError):
        if not error:  # Or else the store is why the run failed, which is still to be told.
            raise
    notifier = _loaded(block)  # Also on a quiet night, so that a mistyped name shows at once.
    if any(entry.rows for entry in entries):
        subject, body = digest_of(dataset, entries, report)
        with notifier.raise_on_failure():
            if inspect.iscoroutine(sending := notifier.notify(body, subject)):
                run_coro_as_sync(sending)
        say(f"Sent a message to {block}.")
    with suppress(OSError, InputError):  # They would only be sent once more.
        if outbox:
            outbox.remove(entries)


def _loaded(name: str) -> NotificationBlock:
    import prefect.blocks.notifications  # noqa: F401  It registers the built-in types.

    try:
        block = Block.load(name)
    except ValueError:
        raise InputError("The Prefect server has no block of that name.") from None
    if not isinstance(block, NotificationBlock):
        raise InputError("It is not a notification block.")
    return block


def _cause(error: Exception) -> str:
    """A client's own words may hold the address of the webhook, which is a secret."""
    if isinstance(error, InputError):
        return str(error)
    status = getattr(getattr(error, "response", None), "status_code", None)
    return f"The service answered {status}." if status else f"{type(error).__name__}."
