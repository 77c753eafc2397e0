"""Write the warehouse's tables as a sources file for dbt.

With --warehouse, it has the tables that are there, under the names that they
have. Otherwise it has those that a run loads.

Examples:
  srgm export sources.yml
"""

import argparse
from pathlib import Path

from srgm.cli.flags import add_settings, read_settings
from srgm.cli.warehouse import warehouse_password
from srgm.terminal import tell
from srgm_lib.errors import InputError
from srgm_lib.settings import Settings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="File to write, which ends in .yml.")
    add_settings(parser, Settings, only=("warehouse", "warehouse_secret", "tables"))


def execute(arguments: argparse.Namespace) -> None:
    settings, path = read_settings(arguments, Settings), Path(arguments.file).expanduser()
    if path.suffix.lower() not in (".yml", ".yaml"):
        raise InputError(f"{path}: the ending says what to write. Use .yml for dbt's sources.")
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
