"""Write a config file with every setting explained.

Examples:
  srgm init nightly.toml
"""

import argparse
from pathlib import Path

from srgm.terminal import tell
from srgm_lib.errors import InputError
from srgm_lib.settings.config_file import commented_config


def configure(parser: argparse.ArgumentParser) -> None:
    about = "File to write, or - for standard output. Default: srgm.toml."
    parser.add_argument("file", nargs="?", default="srgm.toml", metavar="FILE", help=about)


def execute(arguments: argparse.Namespace) -> None:
    if arguments.file == "-":
        print(commented_config(), end="")
        return
    try:
        with Path(arguments.file).open("x", encoding="utf-8") as file:
            file.write(commented_config())
    except FileExistsError:
        raise InputError(f"{arguments.file} exists already: name another file.") from None
    tell(f"Wrote {arguments.file}. Edit it, then: srgm run --config {arguments.file}")
