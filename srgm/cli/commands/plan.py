"""Say how much testing a target MTBF needs: to grow to it, and to demonstrate it. Needs no data."""

import argparse

from srgm.cli.flags import add_settings, read_settings
from srgm.cli.output import add_format, print_table
from srgm_lib.settings.programmes import PlanSettings


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser, PlanSettings)
    add_format(parser)


def execute(arguments: argparse.Namespace) -> None:
    from srgm_lib.programmes.planning import plan_tests

    print_table(plan_tests(read_settings(arguments, PlanSettings)), arguments.format)
