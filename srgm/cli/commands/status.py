"""Print each dataset's last run, its age, its series on hold, and due loads.

Without --warehouse, a load is due if a run or retraction has not finished it.
With --warehouse, every run is compared with what the warehouse holds.

The exit status is 0 if all is well, 1 if a run is older than --max-age, a
series is on hold or a load is due, and 2 if there is no run.

Examples:
  srgm status --max-age 26
"""

import argparse
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, NamedTuple

from srgm.cli.flags import add_settings, read_settings
from srgm.cli.output import add_format, print_table
from srgm.cli.selection import RunSelection
from srgm.cli.warehouse import warehouse_password
from srgm.terminal import tell
from srgm_lib.errors import InputError

if TYPE_CHECKING:
    from srgm_lib.warehouse import Run
    from srgm_lib.warehouse.store import Store

_MOST_NAMED = 5


class _Problem(NamedTuple):
    """A dataset's first problem gives its status. The messages of all go to standard error."""

    datasets: Sequence[str]
    status: str
    message: str


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser, RunSelection, only=("out", "dataset", "warehouse", "warehouse_secret"))
    about = "Age at which a dataset is overdue. Default: 26."
    parser.add_argument("--max-age", type=float, default=26.0, metavar="HOURS", help=about)
    add_format(parser)


def execute(arguments: argparse.Namespace) -> None:
    import pyarrow as pa

    from srgm_lib import warehouse
    from srgm_lib.warehouse.runs import PIPELINE, none_found

    wanted, most = read_settings(arguments, RunSelection), arguments.max_age
    if not most > 0:
        raise InputError("--max-age must be a number of hours above 0.")
    store = warehouse.open_store(wanted.out)
    published = warehouse.list_runs(store)
    # The run of the last as-of date, so that a backfill does not hide a schedule that has stopped.
    runs = warehouse.current_runs(published, flow=PIPELINE, dataset=wanted.dataset, latest=True)
    if not runs:
        raise InputError(none_found(wanted.out, wanted.dataset, None))
    on_hold = {run.dataset: _on_hold(store, published, run) for run in runs}
    problems = [
        *_overdue(runs, most),
        *(_holds(name, reasons) for name, reasons in on_hold.items() if reasons),
        *_loads_due(store, published, wanted, must_ask="warehouse" in arguments),
    ]
    rows = [
        {
            "dataset": run.dataset,
            "status": next((p.status for p in problems if run.dataset in p.datasets), "ok"),
            "age_hours": round(_age_hours(run), 1),
            "as_of": run.as_of,
            "run_id": run.run_id,
            "series_on_hold": len(on_hold[run.dataset]),
        }
        for run in runs
    ]
    print_table(pa.Table.from_pylist(rows), arguments.format)
    if problems:
        raise OSError("\n".join(problem.message for problem in problems))


def _age_hours(run: "Run") -> float:
    return (datetime.now(UTC) - run.committed_at) / timedelta(hours=1)


def _overdue(runs: Sequence["Run"], most: float) -> Iterator[_Problem]:
    if names := [run.dataset for run in runs if _age_hours(run) > most]:
        message = f"No run of {', '.join(map(repr, names))} in the last {most:g} hours."
        yield _Problem(names, "overdue", message)


def _on_hold(store: "Store", published: Sequence["Run"], latest: "Run") -> dict[str, str]:
    """In the newest run that is no backfill. An export that was cut short has an earlier date."""
    from srgm_lib.checks import failed_checks
    from srgm_lib.warehouse import read_table

    later = [run for run in published[published.index(latest) :] if not run.settings.get("as_of")]
    runs = [latest, *(run for run in later if run.subject[:2] == latest.subject[:2])]
    return failed_checks(read_table(store, runs[-1], "checks"))


def _holds(dataset: str, reasons: dict[str, str]) -> _Problem:
    lines = [f"{dataset!r}: {series} is on hold. {why}" for series, why in reasons.items()]
    if len(lines) > _MOST_NAMED:
        lines[_MOST_NAMED:] = [f"And {len(lines) - _MOST_NAMED:,} more: see the table `checks`."]
    return _Problem([dataset], "on_hold", "\n".join(lines))


def _loads_due(
    store: "Store", published: Sequence["Run"], wanted: RunSelection, must_ask: bool
) -> Iterator[_Problem]:
    from srgm_lib.warehouse import loads

    try:
        with warehouse_password(wanted):
            due = loads.due(store, published, wanted.warehouse)
    except (InputError, OSError) as error:
        if must_ask or wanted.warehouse is None:
            raise
        # A monitor may share the pipeline's config file, but not its access to the warehouse.
        tell(f"The warehouse of the config file was not checked: {error}")
        due = loads.due(store, published, None)
    for name in sorted({run.dataset for run in due if wanted.dataset in (None, run.dataset)}):
        days = sorted({str(run.as_of) for run in due if run.dataset == name})
        more = f" and {len(days) - _MOST_NAMED} more dates" if len(days) > _MOST_NAMED else ""
        message = (
            f"A load of {name!r} is due, as of {', '.join(days[:_MOST_NAMED])}{more}. "
            "`srgm load` completes it, and so does the next run."
        )
        yield _Problem([name], "load_due", message)
