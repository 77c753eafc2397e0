"""Say how much testing a target MTBF needs, with no data.

It gives the test time needed to grow to that mean time between failures, and
the test time needed to demonstrate it.

Examples:
  srgm plan --target-mtbf 110 --allowed-failures 0,2
  srgm plan --target-mtbf 110 --initial-mtbf 50 --initial-time 1000 \\
    --growth-rate 0.23
"""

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
