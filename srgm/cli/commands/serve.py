"""Run the pipeline every night, and on demand, until stopped.

Examples:
  srgm serve data/simulated_vehicles.csv --cron "0 2 * * *" --timezone UTC
"""

import argparse

from srgm.cli.commands.run import refuse_early
from srgm.cli.flags import add_inputs, add_settings, read_inputs, read_settings
from srgm_lib.settings import Settings
from srgm_tasks.deployed.schedule import time_zone


def configure(parser: argparse.ArgumentParser) -> None:
    add_inputs(parser)
    parser.add_argument(
        "--cron", default="0 2 * * *", metavar="SCHEDULE", help="When to run. Default: 0 2 * * *."
    )
    parser.add_argument(
        "--timezone", default="UTC", metavar="ZONE", help="Time zone of --cron. Default: UTC."
    )
    add_settings(parser, Settings, without=("as_of",))


def execute(arguments: argparse.Namespace) -> None:
    from srgm.server.launch import launch

    settings, inputs = read_settings(arguments, Settings), read_inputs(arguments)
    time_zone(arguments.timezone)
    with launch(
        "srgm.server.serving:serve", first=lambda: refuse_early(inputs, settings), scheduler=True
    ) as serve:
        serve(inputs, settings, arguments.cron, arguments.timezone)
