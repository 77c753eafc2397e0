"""Load the published runs that a warehouse still lacks.

Examples:
  srgm load --warehouse duckdb:///srgm.duckdb
"""

import argparse

from srgm.cli.flags import add_settings, read_settings
from srgm.cli.selection import RunSelection
from srgm.terminal import tell
from srgm_lib.errors import InputError
from srgm_lib.settings.passwords import WAREHOUSE_PASSWORD


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser, RunSelection, without=("force", "keep_runs"))


def execute(arguments: argparse.Namespace) -> None:
    from srgm_lib import warehouse
    from srgm_lib.warehouse.loads import load
    from srgm_lib.warehouse.runs import none_found

    wanted = read_settings(arguments, RunSelection)
    if wanted.warehouse is None:
        raise InputError("Name the database with --warehouse, as in duckdb:///srgm.duckdb.")
    store = warehouse.open_store(wanted.out)
    runs = warehouse.current_runs(
        warehouse.list_runs(store), dataset=wanted.dataset, as_of=wanted.as_of, latest=wanted.latest
    )
    if not runs:
        raise InputError(none_found(wanted.out, wanted.dataset, wanted.as_of))
    if wanted.warehouse_secret:
        _use_secret(wanted.warehouse_secret)
    for run in runs:
        outcome = "loaded" if load(store, run, wanted.warehouse) else "already there"
        tell(f"{run.dataset} as of {run.as_of} ({run.run_id}): {outcome}.")


def _use_secret(block: str) -> None:
    from srgm.server.launch import launch

    with launch("srgm_tasks.publishing:use_secret") as use_secret:
        use_secret(block, WAREHOUSE_PASSWORD)
