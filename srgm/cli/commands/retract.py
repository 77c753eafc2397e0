"""Withdraw a run, so that the run before it is current again.

The run's files move to retracted/ in --out. With --warehouse, its rows are
removed from the warehouse now; otherwise, at the next load. If the command is
interrupted, repeat it.

Examples:
  srgm run data/simulated_counts.csv --optimizers newton --out mistaken
  srgm retract "$(ls mistaken/runs)" --out mistaken
"""

import argparse

from srgm.cli.flags import add_settings, read_settings
from srgm.cli.warehouse import tell_outcome, warehouse_password
from srgm.terminal import tell
from srgm_lib.errors import InputError
from srgm_lib.settings.operating import PublishingSettings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run_id", metavar="RUN_ID", help="As `srgm status` or `srgm show` prints.")
    add_settings(parser, PublishingSettings, only=("out", "warehouse", "warehouse_secret"))


def execute(arguments: argparse.Namespace) -> None:
    from srgm_lib.warehouse import current_runs, list_runs, loads, open_store, retracting
    from srgm_lib.warehouse.loads import reminders
    from srgm_lib.warehouse.runs import RETRACTED

    settings = read_settings(arguments, PublishingSettings)
    store = open_store(settings.out)
    run = retracting.find(store, arguments.run_id)
    if may_be_loaded := settings.warehouse or run.settings.get("warehouse"):
        reminders.note(store, run.run_id)
    retracting.retract(store, run)
    tell(f"Retracted. The files are in {store.address(f'{RETRACTED}/{run.run_id}')}")
    others = current_runs(list_runs(store), flow=run.flow, dataset=run.dataset)
    # The run of the same date, and the latest: they are what readers now get in its place.
    successors = [other for other in others if other.as_of == run.as_of or other is others[-1]]
    for other in successors:
        tell(f"The current run of {other.dataset} as of {other.as_of} is {other.run_id}.")
    if settings.warehouse is None:
        if may_be_loaded:
            tell("The next load or run with --warehouse removes its rows from the warehouse.")
        return
    try:
        with warehouse_password(settings):
            loads.complete(store, settings.warehouse, [run, *successors], tell_outcome)
    except (OSError, InputError) as error:
        kind = InputError if isinstance(error, InputError) else OSError
        raise kind(
            f"The warehouse is not up to date: {error}\nRepeat this command to complete it."
        ) from None
