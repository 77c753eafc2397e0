"""Run the pipeline for past dates, each with what was known then.

Examples:
  srgm backfill data/simulated_vehicles.csv --from 2022-06-01 --to 2022-06-08 \\
    --every 7 --optimizers newton
"""

import argparse
from datetime import date, timedelta

from srgm.cli.commands.run import launch_pipeline
from srgm.cli.flags import add_inputs, add_settings, read_inputs, read_settings
from srgm.terminal import tell
from srgm_lib.errors import InputError
from srgm_lib.settings import Settings


def configure(parser: argparse.ArgumentParser) -> None:
    add_inputs(parser)
    for flag, name in (("--from", "first"), ("--to", "last")):
        about = f"The {name} as-of date."
        parser.add_argument(
            flag, dest=name, type=day, required=True, metavar="YYYY-MM-DD", help=about
        )
    parser.add_argument(
        "--every", type=int, default=1, metavar="DAYS", help="Days between the dates. Default: 1."
    )
    add_settings(parser, Settings, without=("as_of", "notify"))


def day(text: str) -> date:
    return date.fromisoformat(text)


def execute(arguments: argparse.Namespace) -> None:
    settings, inputs = read_settings(arguments, Settings), read_inputs(arguments)
    if arguments.last < arguments.first or arguments.every < 1:
        raise InputError("--to must not be before --from, and --every must be 1 or more.")
    offsets = range(0, (arguments.last - arguments.first).days + 1, arguments.every)
    days = [arguments.first + timedelta(days=offset) for offset in offsets]
    if settings.keep_runs and settings.keep_runs < len(days):
        raise InputError(
            f"keep_runs would remove some of these {len(days)} runs at once: raise it."
        )
    refused = []
    with launch_pipeline(inputs, settings) as pipeline:
        _refuse_undated(inputs, settings)
        for as_of in days:
            tell(f"As of {as_of}:")
            try:
                published = pipeline(inputs, settings.model_copy(update={"as_of": as_of}))
            except InputError as error:
                # The earliest dates may lie before the first failure; later ones are good.
                tell(f"srgm: {error}")
                refused.append(as_of)
            else:
                print(as_of, published.address, flush=True)
    if refused:
        raise InputError(
            f"{len(refused)} of {len(days)} dates failed, the first being {refused[0]}."
        )


def _refuse_undated(inputs: list[str], settings: Settings) -> None:
    from srgm_lib.intake.detect.detection import detect
    from srgm_lib.intake.ingestion import load
    from srgm_lib.settings.passwords import SOURCE_PASSWORD
    from srgm_tasks.publishing import secret_password

    with secret_password(settings.source_secret, SOURCE_PASSWORD):
        loaded = load(inputs, settings)
    tables = detect(loaded, settings).tables.values()
    if not any(entry.startswith("failure_date=") for t in tables for entry in t.columns or ()):
        raise InputError(
            f"{loaded.dataset} has no dates, so every as-of date would see all of it. "
            "Use `srgm run` with --end-time to look at its past."
        )
