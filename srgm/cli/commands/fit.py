"""Give the trend, the forecast and the verdict of a failure log.

It does not start Prefect, and writes no file. TIME and RATE are in the data's
unit of time.

Examples:
  srgm fit data/simulated_times.csv --target-intensity 0.1 --horizon 100
  srgm fit data/simulated_counts.csv --where series=simulated_1 --table grid
  srgm fit data/simulated_vehicles.csv --table alarms --format csv
"""

import argparse
from typing import TYPE_CHECKING

from srgm.cli.answer import add_table, errors_go_elsewhere, exit_status, print_answer, wanted_table
from srgm.cli.flags import add_inputs, add_settings, read_inputs, read_settings
from srgm.cli.output import GRIDS, print_grid, print_table
from srgm.terminal import tell
from srgm_lib.errors import InputError
from srgm_lib.settings import Settings
from srgm_lib.settings.operating import OF_A_RUN_ONLY

if TYPE_CHECKING:
    from srgm_lib.intake import Intake


def configure(parser: argparse.ArgumentParser) -> None:
    add_inputs(parser)
    add_table(parser)
    add_settings(parser, Settings, hidden=OF_A_RUN_ONLY)


def execute(arguments: argparse.Namespace) -> int:
    from srgm_lib import analysis, checks, engine, intake
    from srgm_lib.api import known_tables
    from srgm_lib.report import summary
    from srgm_lib.report.run_report import RunReport, unpublished_run
    from srgm_lib.warehouse.export import warning_lines

    settings, inputs = read_settings(arguments, Settings, OF_A_RUN_ONLY), read_inputs(arguments)
    for flag in sorted(OF_A_RUN_ONLY & vars(arguments).keys()):
        tell(f"Warning: --{flag.replace('_', '-')} is ignored: it is a flag of `srgm run`.")
    name = wanted_table(arguments)
    known_tables([name] if name and name not in GRIDS else [])
    settings = intake.with_series_settings(settings)
    plan = analysis.make_plan(settings)
    try:
        data = checks.audit(intake.ingest(inputs, settings), settings)
    except intake.TooManyRejected as error:
        if name != "rejected_rows":
            raise InputError(f"{error}\nAdd --table rejected_rows to list them all.") from None
        print_table(error.rejected_rows, arguments.format)
        raise
    if name or errors_go_elsewhere():
        for line in warning_lines(data.input_tables["notes"]):
            tell(f"Warning: {line}")
    verdicts: set[str] = set()
    if name is None:
        report = RunReport(unpublished_run(data, settings), data, has_page=False)
        for block in engine.analyse_now(
            data, plan.for_words(), settings, summary.tables(settings.models)
        ):
            report.add(report.job(block.tables)()[0])
            verdicts.update(block.tables["selected"]["verdict"].to_pylist())
        hint = "For a report with charts, use srgm run in place of srgm fit."
        print_answer(report.summary(), settings, hint)
    else:
        read = "fits" if name in GRIDS else name
        tables = engine.tables(data, plan, settings, [read, *["selected"] * bool(settings.fail_on)])
        if name in GRIDS:
            print_grid(tables[read], GRIDS[name], arguments.format)
        else:
            print_table(tables[read], arguments.format)
        verdicts.update(tables["selected"]["verdict"].to_pylist() if settings.fail_on else ())
    if (name, arguments.format) == ("selected", "table"):
        _explain_figures(data)
    return exit_status(verdicts, data.checks, settings)


def _explain_figures(data: "Intake") -> None:
    """What a reader of the table `selected` could take for something else."""
    series = (one for block in data.blocks() for one in block.series)
    traits = {(one.time_unit, one.exposure is not None, bool(one.fleet)) for one in series}
    units, exposures, fleets = zip(*traits, strict=True)
    tell(f"Unit of time: {', '.join(sorted({*units}))}. For the forecast, add --table forecasts.")
    if any(exposures):
        tell("Where there are units at risk, the figures and the target are for one of them.")
    if any(fleets):
        tell("A fleet's rate and verdict are those of the units in service now.")
