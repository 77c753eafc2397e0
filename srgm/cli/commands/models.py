"""List the growth models and their formulas.

Examples:
  srgm models --format csv
"""

import argparse

from srgm.cli.flags import add_settings, read_settings
from srgm.cli.output import add_format, print_table
from srgm_lib.settings import Settings


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser, Settings, only=("plugins",))
    add_format(parser)


def execute(arguments: argparse.Namespace) -> None:
    import pyarrow as pa

    from srgm_lib.models.registry import catalogue, load_plugin

    for plugin in read_settings(arguments, Settings).plugins:
        load_plugin(plugin)
    print_table(pa.Table.from_pylist(catalogue()), arguments.format)
