"""Print each dataset's last good run and its age.

The exit status is 0 if none is older than --max-age, 1 if one is, and 2 if
there is no run.

Examples:
  srgm status --max-age 26
"""

import argparse
from datetime import UTC, datetime, timedelta

from srgm.cli.flags import add_settings, read_settings
from srgm.cli.output import add_format, print_table
from srgm.cli.selection import RunSelection
from srgm_lib.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser, RunSelection, only=("out", "dataset"))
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
    # The run of the last as-of date, so that a backfill does not hide a schedule that has stopped.
    runs = warehouse.list_runs(warehouse.open_store(wanted.out))
    runs = warehouse.current_runs(runs, flow=PIPELINE, dataset=wanted.dataset, latest=True)
    if not runs:
        raise InputError(none_found(wanted.out, wanted.dataset, None))
    hours = [(datetime.now(UTC) - run.committed_at) / timedelta(hours=1) for run in runs]
    rows = [
        {
            "dataset": run.dataset,
            "status": "overdue" if age > most else "ok",
            "age_hours": round(age, 1),
            "as_of": run.as_of,
            "run_id": run.run_id,
        }
        for run, age in zip(runs, hours, strict=True)
    ]
    print_table(pa.Table.from_pylist(rows), arguments.format)
    if overdue := [repr(row["dataset"]) for row in rows if row["status"] != "ok"]:
        raise TimeoutError(f"No run of {', '.join(overdue)} in the last {most:g} hours.")
