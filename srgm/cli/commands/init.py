"""Write a config file with every setting explained.

If the file's name ends in .yaml, it writes the deployments for
`prefect deploy` instead.

Examples:
  srgm init nightly.toml
  srgm init deployments.yaml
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
    path, text, command = Path(arguments.file), commented_config(), "srgm run --config"
    if path.suffix.lower() in (".yaml", ".yml"):
        text, command = _deployments(), "prefect deploy --all --prefect-file"
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{arguments.file} exists already: name another file.") from None
    tell(f"Wrote {arguments.file}. Edit it, then: {command} {arguments.file}")


def _deployments() -> str:
    """The project's own prefect.yaml, which a wheel holds inside the package."""
    package = Path(__file__).parents[2]
    in_wheel = package / "prefect.yaml"
    text = (in_wheel if in_wheel.exists() else package.parent / "prefect.yaml").read_text("utf-8")
    return text.replace("data/simulated_vehicles.csv", "failures.csv")
