"""Print a table of the published runs.

Examples:
  srgm show selected --latest
  srgm show forecasts --dataset simulated_vehicles --format csv
"""

import argparse

from srgm.cli.flags import add_settings, read_settings
from srgm.cli.output import add_format, print_table
from srgm.cli.selection import RunSelection


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", metavar="TABLE", help="Such as selected, forecasts or runs.")
    add_settings(parser, RunSelection, only=("out", "dataset", "as_of", "latest"))
    add_format(parser)


def execute(arguments: argparse.Namespace) -> None:
    from srgm_lib.warehouse import read_current

    wanted = read_settings(arguments, RunSelection)
    table = read_current(
        wanted.out,
        arguments.table,
        dataset=wanted.dataset,
        as_of=wanted.as_of,
        latest=wanted.latest,
    )
    print_table(table, arguments.format)
