"""Choose which versions of a program to run side by side and vote.

This is N-version programming. It answers at once and writes nothing, unless
--out asks it to publish tables and a report too.

Examples:
  srgm nvp --reliabilities 0.99,0.9,0.9,0.9 --costs 10,2,2,2 --target 0.97
"""

import argparse
from typing import TYPE_CHECKING

from srgm.cli.flags import add_settings, read_settings
from srgm.cli.output import add_format, print_table
from srgm.terminal import tell
from srgm_lib.settings.operating import PublishingSettings
from srgm_lib.settings.studies import NvpRun

if TYPE_CHECKING:
    import pyarrow as pa

_TABLES = ("nvp_decision", "nvp_versions", "nvp_sizes", "nvp_generations")


def configure(parser: argparse.ArgumentParser) -> None:
    about = "Table of candidates with the columns version, reliability and cost."
    parser.add_argument("file", nargs="?", metavar="FILE", help=about)
    about = f"Table to print: {', '.join(_TABLES)}. Default: the first."
    parser.add_argument("--table", choices=_TABLES, default=_TABLES[0], metavar="NAME", help=about)
    add_format(parser)
    add_settings(parser, NvpRun)


def execute(arguments: argparse.Namespace) -> None:
    from srgm_lib.redundancy import choose_versions
    from srgm_tasks.nvp_candidates import fetch

    settings = read_settings(arguments, NvpRun)
    # Also before publishing, so that a bad question is refused without the wait for a server.
    table = choose_versions(settings, fetch(arguments.file, settings).candidates)[arguments.table]
    if settings.model_fields_set & PublishingSettings.model_fields.keys():
        table = _publish(arguments.file, settings, arguments.table, table.column_names)
    print_table(table, arguments.format)


def _publish(file: str | None, settings: NvpRun, name: str, columns: list[str]) -> "pa.Table":
    from srgm.server.launch import launch
    from srgm_lib.warehouse import open_store, read_table

    with launch("srgm_flows.nvp:nvp") as flow:
        published = flow(file, settings)
    tell(f"Report: {published.address}/report.html")
    return read_table(open_store(settings.out), published.run, name, columns)
