"""Tasks that make the pipeline's run out of its results: its record, changes and report."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime

import pyarrow as pa

from srgm_lib import warehouse
from srgm_lib.analysis import Plan
from srgm_lib.intake import Intake
from srgm_lib.report import render_report, summaries
from srgm_lib.settings import Settings
from srgm_lib.warehouse import Run, changes, reuse
from srgm_lib.warehouse.publishing import Draft, runs_table
from srgm_lib.warehouse.runs import PIPELINE
from srgm_lib.warehouse.versions import digest
from srgm_tasks.announcing import announce
from srgm_tasks.progress import Stopwatch
from srgm_tasks.publishing import publish
from srgm_tasks.retrying import step, whole

Tables = Mapping[str, pa.Table]


def draft_run(
    data: Intake, plan: Plan, settings: Settings, runs: Sequence[Run], clock: Stopwatch
) -> Draft:
    rows = data.accounting.as_columns()
    evidence = digest(plan.fingerprint, [one.fingerprint() for one in data.series], rows)
    draft = Draft(PIPELINE, data.dataset, data.as_of, settings, data.input_hashes, evidence)
    previous = changes.previous_run(draft.history(runs), draft.dated(runs))
    facts = {"stage_seconds": clock.seconds, "previous_run_id": previous and previous.run_id}
    return replace(draft, facts={**rows, **facts})


@step
def compare(draft: Draft, runs: Sequence[Run], now: changes.Present) -> pa.Table:
    store = warehouse.open_store(draft.settings.out)
    # Some may have been pruned since. Listing again drops those, and a retry then succeeds.
    remaining = [run for run in warehouse.list_runs(store, runs) if run in runs]
    return changes.find_changes(store, draft.history(remaining), now)


@step
def render(tables: Tables) -> dict[str, str]:
    files = {f"summaries/{name}": text for name, text in summaries(tables).items()}
    return {"report.html": render_report(tables), **files}


def report(
    draft: Draft, runs: Sequence[Run], data: Intake, results: Tables, settings: Settings
) -> tuple[Tables, dict[str, str]]:
    """All tables of the run but `runs`, and its text files."""
    as_of, tables = draft.dated(runs), {**data.tables, **results}
    now = changes.Present(as_of, settings, data.series, tables)
    tables["changes"] = compare(draft, whole(runs), whole(now))
    record = runs_table(draft.record(as_of, datetime.now(UTC)))
    return tables, render({**tables, "runs": record})


def publish_and_announce(draft: Draft, tables: Tables, files: Mapping[str, str]) -> Run:
    run = publish(draft, tables, whole(files))
    store = warehouse.open_store(draft.settings.out)
    if run.run_id == draft.run_id:
        announce(run, store.address(run.folder), tables)
    forget_batches(draft)
    return run


@step
def forget_batches(draft: Draft) -> None:
    reuse.forget_batches(warehouse.open_store(draft.settings.out), draft.dataset)
