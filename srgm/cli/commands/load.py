"""Load the published runs that a warehouse still lacks.

It also removes the rows of retracted runs.

Examples:
  srgm load --warehouse duckdb:///srgm.duckdb
"""

import argparse

from srgm.cli.flags import add_settings, read_settings
from srgm.cli.selection import RunSelection
from srgm.cli.warehouse import tell_outcome, warehouse_password
from srgm_lib.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser, RunSelection, without=("force", "keep_runs"))


def execute(arguments: argparse.Namespace) -> None:
    from srgm_lib import warehouse
    from srgm_lib.warehouse.loads import complete, prune
    from srgm_lib.warehouse.retracting import retracted_runs
    from srgm_lib.warehouse.runs import none_found

    wanted = read_settings(arguments, RunSelection)
    if wanted.warehouse is None:
        raise InputError("Name the database with --warehouse, as in duckdb:///srgm.duckdb.")
    store = warehouse.open_store(wanted.out)
    published = warehouse.list_runs(store)
    selection = wanted.model_dump(include={"dataset", "as_of", "latest"})
    runs = warehouse.current_runs(published, **selection)
    if not runs and not warehouse.current_runs(retracted_runs(store, published), **selection):
        raise InputError(none_found(wanted.out, wanted.dataset, wanted.as_of))
    with warehouse_password(wanted):
        complete(store, wanted.warehouse, runs, tell_outcome)
        if wanted.keep_dates:
            prune(wanted.warehouse, runs, wanted.keep_dates)
