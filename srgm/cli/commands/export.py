"""Write the latest run as a PDF or a workbook, or the sources file for dbt.

The file's extension decides. A .pdf has the report, and an .xlsx has the
answers and the tables. A .yml describes tables to dbt: those in the warehouse
if you pass --warehouse, and otherwise those that a run would load.

Examples:
  srgm export results.xlsx
  srgm export report.pdf
  srgm export sources.yml
"""

import argparse
from pathlib import Path

from srgm.cli.flags import add_settings, read_settings
from srgm.cli.selection import RunSelection
from srgm.cli.warehouse import warehouse_password
from srgm.terminal import tell
from srgm_lib.errors import InputError
from srgm_lib.settings import Settings


class _ExportSettings(RunSelection, Settings):
    """With `dataset` and `as_of` as the choice of a run."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="File to write: .pdf, .xlsx or .yml.")
    parser.add_argument("--series", metavar="NAME", help="Only this series.")
    of_a_run, of_sources = ("out", "dataset", "as_of"), ("warehouse", "warehouse_secret", "tables")
    add_settings(parser, _ExportSettings, only=(*of_a_run, *of_sources))


def execute(arguments: argparse.Namespace) -> None:
    path = Path(arguments.file).expanduser()
    if path.suffix.lower() in (".yml", ".yaml"):
        _write_sources(path, read_settings(arguments, Settings))
        return
    from srgm_lib.report import files

    if path.suffix.lower() not in files.ENDINGS:
        raise InputError(
            f"{path}: the file's extension says what to write. Use .pdf, .xlsx or .yml."
        )
    wanted = read_settings(arguments, RunSelection)
    files.export_run(path, arguments.series, wanted.out, wanted.dataset, wanted.as_of)
    tell(f"Wrote {path}.")


def _write_sources(path: Path, settings: Settings) -> None:
    from srgm_lib.outputs import Outputs
    from srgm_lib.warehouse.loads import dbt, places
    from srgm_lib.warehouse.runs import tables_to_load

    if path.exists() and not path.read_bytes().startswith(dbt.HEADING.encode()):
        raise InputError(f"{path} exists already, and srgm did not write it: name another file.")
    names = tables_to_load(Outputs.of(settings).tables, settings.tables)
    with warehouse_password(settings):
        found = places(settings.warehouse, names)
    path.write_text(dbt.sources(found), encoding="utf-8")
    tell(f"Wrote {path}, with {len(found)} tables.")
