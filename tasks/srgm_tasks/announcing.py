"""What Prefect is told of a run: events for users' automations, and a summary artifact."""

import re
from collections import Counter
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event

from srgm_lib.checks import failed_checks
from srgm_lib.tables.intake import CHECKS
from srgm_lib.tables.publishing import CHANGES
from srgm_lib.warehouse import Run, export, read_table
from srgm_lib.warehouse.draft import Draft
from srgm_lib.warehouse.history import ONLY_FOR_MESSAGES
from srgm_lib.warehouse.reruns import news
from srgm_tasks.deployed.what_if import production_out
from srgm_tasks.progress import say
from srgm_tasks.retrying import step

_MOST_EVENTS_OF_A_KIND = 500
_MOST_ROWS = 20


def _emit(event: str, dataset: str, payload: dict[str, Any], **labels: str) -> None:
    if production_out():
        return
    resource = {
        "prefect.resource.id": f"srgm.dataset.{export.file_stem(dataset)}",
        "prefect.resource.name": dataset,
        **{f"srgm.{name}": value for name, value in {"dataset": dataset, **labels}.items()},
    }
    emit_event(f"srgm.{event}", resource, payload=payload)


def announce_stale_data(dataset: str, days: int, message: str) -> None:
    _emit("data.stale", dataset, {"days": days, "message": message})


def announce_failed_checks(dataset: str, checks: pa.Table, about: dict[str, Any]) -> None:
    for row in export.rows(checks.filter(~pc.field("passed"))[:_MOST_EVENTS_OF_A_KIND]):
        _emit("check.failed", dataset, about | row, series=row["series"], check=row["check"])


@step
def announce(draft: Draft, run: Run) -> None:
    if run.run_id != draft.run_id:
        return
    address = draft.store.address(run.folder)
    changes, checks = (news(draft.store, run, draft.replaced, table) for table in (CHANGES, CHECKS))
    changes = changes.filter(~pc.field("change").isin(ONLY_FOR_MESSAGES))
    about = {"run_id": run.run_id, "as_of": run.as_of.isoformat(), "address": address}
    counts: Counter[str] = Counter()
    for row in export.rows(changes):
        counts[row["change"]] += 1
        if counts[row["change"]] <= _MOST_EVENTS_OF_A_KIND:
            _emit(f"change.{row['change']}", run.dataset, about | row, series=row["series"])
    announce_failed_checks(run.dataset, checks, about)
    on_hold = len(failed_checks(read_table(draft.store, run, CHECKS.name)))
    _emit("run.published", run.dataset, {**about, "changes": dict(counts), "on_hold": on_hold})
    for row in export.rows(changes.filter(pc.field("change") == "alarm")[:_MOST_ROWS]):
        say(f"Alarm: {row['series']}: {row['message']}")
    if counts:
        say(f"Changes: {', '.join(f'{n:,} {change}' for change, n in counts.items())}.")
    selected = read_table(draft.store, run, "selected", ["series", "model", "trend", "verdict"])
    sections = [
        f"# {_plain(run.dataset)} as of {run.as_of}",
        f"Published in {_plain(address)}",
        *[_markdown_table(selected)] * ("selected" in run.tables),
        "## Changes",
        _markdown_table(changes.select(["series", "message"])) if counts else "None.",
    ]
    # Prefect shows the last artifact of each key, and a what-if's is not to hide production's.
    key = "srgm-what-if-" if production_out() else "srgm-"
    key += export.file_stem(run.dataset).lower().replace("_", "-")
    create_markdown_artifact("\n\n".join(sections), key, "The selected models, and what changed.")


def _plain(text: object) -> str:
    """Text that Markdown shows as it is."""
    return re.sub(r"[\\`*_\[\]<>|&~#:\x00-\x1f]", lambda found: f"&#{ord(found[0])};", str(text))


def _markdown_table(table: pa.Table) -> str:
    shown = table.slice(0, _MOST_ROWS).to_pylist()
    rows = [[_plain(value or "-") for value in row.values()] for row in shown]
    lines = [table.column_names, ["---"] * table.num_columns, *rows]
    more = f"\n\nAnd {len(table) - len(rows):,} more." if len(table) > len(rows) else ""
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines) + more
