"""Tasks that open and publish a run of any flow, load it, and prune older ones."""

from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass

from prefect.blocks.system import Secret
from prefect.runtime import flow_run

from srgm_lib import warehouse
from srgm_lib.checks import failed_checks
from srgm_lib.errors import InputError
from srgm_lib.intake import Intake
from srgm_lib.report.run_report import run_facts
from srgm_lib.settings.operating import PublishingSettings
from srgm_lib.settings.passwords import WAREHOUSE_PASSWORD, using_password
from srgm_lib.versions import digest
from srgm_lib.warehouse import Run, loads, publishing
from srgm_lib.warehouse.draft import Draft
from srgm_lib.warehouse.loads import reminders
from srgm_tasks.deployed.what_if import production_out
from srgm_tasks.progress import Stopwatch, say, warn
from srgm_tasks.retrying import step


@dataclass(frozen=True)
class Published:
    """What a flow gives back: its run, where that is, and whether it was there before."""

    run: Run
    address: str
    is_new: bool


@step
def open_draft(
    flow: str, data: Intake, settings: PublishingSettings, clock: Stopwatch, method: str = ""
) -> Draft:
    """The draft of a run on this input. `method` stands for what the settings do not show."""
    fingerprints, rows = list(data.fingerprints.values()), data.accounting.as_columns()
    on_hold = list(failed_checks(data.checks))
    evidence = digest(method, fingerprints, rows, data.reading.choices, on_hold)
    draft = Draft(
        flow, data.dataset, data.as_of, settings, data.input_hashes, evidence, production_out()
    )
    draft.facts |= {**run_facts(data), "stage_seconds": clock.seconds}
    return draft


@step
def publish(draft: Draft) -> Run:
    draft.facts["flow_run_id"] = flow_run.id
    if draft.settings.warehouse:
        reminders.note(draft.store, draft.run_id)
    try:
        return draft.publish()
    except (OSError, InputError) as error:
        # If only the clean-up failed, the run stands. Its events and its load are still due.
        for run in warehouse.list_runs(draft.store):
            if run.run_id == draft.run_id:
                warn(f"The run is published, but its working files were not removed: {error}")
                return run
        raise


@step
def load(run: Run, out: str, url: str, keep_dates: int | None = None) -> None:
    """Also completes the retractions, and this dataset's earlier loads, that are still due."""

    def tell(other: Run, outcome: str) -> None:
        if other != run or outcome == loads.WITHDRAWN:
            say(f"{other.dataset} as of {other.as_of} ({other.run_id}): {outcome}.")
        else:
            say(
                f"Loaded into {url}." if outcome == loads.LOADED else f"{url} already has this run."
            )

    store = warehouse.open_store(out)
    try:
        loads.complete(store, url, [run], tell, catch_up=[(run.flow, run.dataset)])
    except loads.Incomplete as error:
        warn(str(error))
    if keep_dates:
        loads.prune(url, [run], keep_dates)


@step
def prune(run: Run, out: str, keep: int) -> None:
    if removed := publishing.prune(warehouse.open_store(out), run, keep):
        say(f"Old runs removed: {len(removed)}.")


def secret_password(block: str | None, variable: str) -> AbstractContextManager[None]:
    """Within it, a Prefect Secret takes the variable's place. It is never an argument of a task."""
    return using_password(variable, None if block is None else read_secret(block))


def read_secret(block: str) -> str:
    try:
        secret = Secret.load(block)
    except ValueError:
        raise InputError(f"The Prefect server has no Secret block named {block!r}.") from None
    # Not `get`, which reads text as JSON, so that 1234.50 becomes 1234.5.
    value = secret.value.get_secret_value()  # type: ignore[union-attr]
    if not isinstance(value, str) and type(value) is not int:
        raise InputError(
            f"The Secret block {block!r} holds a {type(value).__name__}, which may not be the "
            "password as it was typed. Save it as text, in quotes."
        )
    return str(value)


def deliver(draft: Draft, run: Run) -> Published:
    """Ends a flow: says where the run is, loads it and prunes. Also for a run that was repeated."""
    settings, is_new = draft.settings, run.run_id == draft.run_id
    address = draft.store.address(run.folder)
    if is_new:
        say(f"Published {address}")
    else:
        say(f"Nothing new to publish: {address} has the same input, settings and code.")
    _load_if_asked(run, settings)
    if settings.keep_runs:
        prune(run, settings.out, settings.keep_runs)
    return Published(run, address, is_new)


def _load_if_asked(run: Run, settings: PublishingSettings) -> None:
    if settings.warehouse is None:
        return
    try:
        with secret_password(settings.warehouse_secret, WAREHOUSE_PASSWORD):
            load(run, settings.out, settings.warehouse, settings.keep_dates)
    except (OSError, InputError) as error:
        with suppress(OSError, InputError):  # A repeated run has no reminder yet.
            reminders.note(warehouse.open_store(settings.out), run.run_id)
        kind = InputError if isinstance(error, InputError) else OSError
        raise kind(
            f"The load failed: {error}\nThe published run stands. The next run completes "
            "the load, and so does `srgm load` with the same --out and --warehouse."
        ) from None
