"""Tasks that open and publish a run of any flow, load it, and prune older ones."""

import os
from dataclasses import dataclass

from prefect.blocks.system import Secret
from prefect.runtime import flow_run

from srgm_lib import warehouse
from srgm_lib.checks import failed_checks
from srgm_lib.errors import InputError
from srgm_lib.intake import Intake
from srgm_lib.report.run_report import run_facts
from srgm_lib.settings.operating import PublishingSettings
from srgm_lib.settings.passwords import WAREHOUSE_PASSWORD
from srgm_lib.versions import digest
from srgm_lib.warehouse import Run, loads, publishing
from srgm_lib.warehouse.draft import Draft
from srgm_tasks.deployed.what_if import production_out
from srgm_tasks.progress import Stopwatch, say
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
    return draft.publish()


@step
def load(run: Run, out: str, url: str) -> None:
    loaded = loads.load(warehouse.open_store(out), run, url)
    say(f"Loaded into {url}." if loaded else f"{url} already has this run.")


@step
def prune(run: Run, out: str, keep: int) -> None:
    if removed := publishing.prune(warehouse.open_store(out), run, keep):
        say(f"Old runs removed: {len(removed)}.")


def use_secret(block: str | None, variable: str) -> None:
    """Puts a Prefect Secret into the environment, so that it is never an argument of a task."""
    if block is None:
        return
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
    os.environ[variable] = str(value)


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
        use_secret(settings.warehouse_secret, WAREHOUSE_PASSWORD)
        load(run, settings.out, settings.warehouse)
    except (OSError, InputError) as error:
        kind = InputError if isinstance(error, InputError) else OSError
        raise kind(
            f"The load failed: {error}\nThe published run stands. `srgm load` with the same "
            "--out and --warehouse completes it."
        ) from None
