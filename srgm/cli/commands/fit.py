"""Validate and analyse, and print one table. Uses no Prefect and writes no file."""

import argparse
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

from srgm.cli.flags import add_inputs, add_settings, read_inputs, read_settings
from srgm.cli.output import add_format, explain_figures, print_table
from srgm.terminal import tell
from srgm_lib.errors import InputError
from srgm_lib.settings import Settings
from srgm_lib.settings.operating import OperatingSettings, WorkerSettings

if TYPE_CHECKING:
    import pyarrow as pa

    from srgm_lib.analysis import Plan
    from srgm_lib.series import Series


def configure(parser: argparse.ArgumentParser) -> None:
    add_inputs(parser)
    parser.add_argument(
        "--table", default="selected", metavar="NAME", help="Table to print. Default: selected."
    )
    add_format(parser)
    unused = OperatingSettings.model_fields.keys() - WorkerSettings.model_fields.keys()
    add_settings(parser, Settings, without=unused)


def execute(arguments: argparse.Namespace) -> None:
    from srgm_lib import analysis, intake
    from srgm_lib.api import known_tables
    from srgm_lib.tables.intake import NOTES, REJECTED_ROWS
    from srgm_lib.warehouse.export import warning_lines

    settings, inputs = read_settings(arguments, Settings), read_inputs(arguments)
    (name,) = known_tables([arguments.table])
    plan = analysis.make_plan(settings)
    try:
        data = intake.ingest(inputs, settings)
    except intake.TooManyRejected as error:
        if name != REJECTED_ROWS.name:
            raise InputError(f"{error}\nAdd --table rejected_rows to list them all.") from None
        print_table(error.rejected_rows, arguments.format)
        raise
    for line in warning_lines(data.tables[NOTES.name]):
        tell(f"Warning: {line}")
    table = (
        data.tables[name] if name in data.tables else _analyse(data.series, plan, name, settings)
    )
    print_table(table, arguments.format)
    if (name, arguments.format) == ("selected", "table"):
        units = ", ".join(sorted({one.time_unit for one in data.series}))
        tell(f"Unit of time: {units}. For the forecast, add --table forecasts.")
        has_exposure = any(one.exposure is not None for one in data.series)
        explain_figures({one.kind for one in data.series}, has_exposure)


def _analyse(series: "Sequence[Series]", plan: "Plan", name: str, settings: Settings) -> "pa.Table":
    import pyarrow as pa

    from srgm_lib.analysis import analyse, batches
    from srgm_tasks.workers import open_workers

    groups = batches(series, plan)
    if not settings.dask and 1 in (len(groups), settings.workers):
        return pa.concat_tables(analyse(group, plan, [name])[name] for group in groups)
    # The workers close first, which frees the threads after an error or Ctrl-C.
    with ThreadPoolExecutor(256) as threads, open_workers(settings) as workers:
        parts = threads.map(lambda group: workers.call(analyse, group, plan, [name]), groups)
        return pa.concat_tables(part[name] for part in parts)
