"""Give the trend, the forecast and the verdict of a failure log.

Uses no Prefect and writes no file. TIME and RATE are in the data's own unit.

Examples:
  srgm fit data/simulated_times.csv --target-intensity 0.1 --horizon 100
  srgm fit data/simulated_counts.csv --optimizers newton
  srgm fit data/simulated_vehicles.csv --table alarms --format csv
"""

import argparse
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

from srgm.cli.answer import add_table, errors_go_elsewhere, print_answer, wanted_table
from srgm.cli.flags import add_inputs, add_settings, read_inputs, read_settings
from srgm.cli.output import print_table
from srgm.terminal import tell
from srgm_lib.errors import InputError
from srgm_lib.settings import Settings
from srgm_lib.settings.operating import OperatingSettings, WorkerSettings

if TYPE_CHECKING:
    import pyarrow as pa

    from srgm_lib.analysis import Plan
    from srgm_lib.intake import Intake
    from srgm_lib.series import Series


def configure(parser: argparse.ArgumentParser) -> None:
    add_inputs(parser)
    add_table(parser)
    unused = OperatingSettings.model_fields.keys() - WorkerSettings.model_fields.keys()
    add_settings(parser, Settings, without=unused - {"stale_after"})


def execute(arguments: argparse.Namespace) -> None:
    from srgm_lib import analysis, intake
    from srgm_lib.api import known_tables
    from srgm_lib.intake.derivation import checked_for_age
    from srgm_lib.tables.intake import NOTES, REJECTED_ROWS
    from srgm_lib.warehouse.export import warning_lines

    settings, inputs = read_settings(arguments, Settings), read_inputs(arguments)
    name = wanted_table(arguments)
    known_tables([] if name is None else [name])
    plan = analysis.make_plan(settings)
    try:
        data = checked_for_age(intake.ingest(inputs, settings), settings.stale_after)
    except intake.TooManyRejected as error:
        if name != REJECTED_ROWS.name:
            raise InputError(f"{error}\nAdd --table rejected_rows to list them all.") from None
        print_table(error.rejected_rows, arguments.format)
        raise
    if name or errors_go_elsewhere():
        for line in warning_lines(data.tables[NOTES.name]):
            tell(f"Warning: {line}")
    if name is None:
        return _answer(data, plan, settings)
    found = data.tables if name in data.tables else _analyse(data.series, plan, [name], settings)
    table = found[name]
    print_table(table, arguments.format)
    if (name, arguments.format) == ("selected", "table"):
        _explain_figures(data.series)


def _explain_figures(series: "Sequence[Series]") -> None:
    """What a reader of the table `selected` could take for something else."""
    units = ", ".join(sorted({one.time_unit for one in series}))
    tell(f"Unit of time: {units}. For the forecast, add --table forecasts.")
    if any(one.exposure is not None for one in series):
        tell("Where there are units at risk, the figures and the target are for one of them.")
    if any(one.fleet for one in series):
        tell("A fleet's rate and verdict are those of the units in service now.")


def _answer(data: "Intake", plan: "Plan", settings: Settings) -> None:
    from srgm_lib.api.result import unpublished_run
    from srgm_lib.report import summary

    tables = _analyse(data.series, plan, summary.TABLES, settings, summary.reduced)
    hint = "For a report with charts, use srgm run in place of srgm fit."
    print_answer(data.tables | tables, unpublished_run(data, settings), hint)


def _analyse(
    series: "Sequence[Series]",
    plan: "Plan",
    names: Sequence[str],
    settings: Settings,
    kept: "Callable[[str, pa.Table], pa.Table]" = lambda name, rows: rows,
) -> "dict[str, pa.Table]":
    import pyarrow as pa

    from srgm_lib.analysis import analyse, batches
    from srgm_tasks.workers import open_workers

    def joined(parts: Iterable[dict[str, pa.Table]]) -> dict[str, pa.Table]:
        own = [{name: kept(name, rows) for name, rows in part.items()} for part in parts]
        return {name: pa.concat_tables(part[name] for part in own) for name in names}

    groups = batches(series, plan)
    if not settings.dask and 1 in (len(groups), settings.workers):
        return joined(analyse(group, plan, names) for group in groups)
    # The workers close first, which frees the threads after an error or Ctrl-C.
    with ThreadPoolExecutor(256) as threads, open_workers(settings) as workers:
        return joined(threads.map(lambda own: workers.call(analyse, own, plan, names), groups))
