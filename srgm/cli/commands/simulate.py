"""Print simulated failure data from a known model, as CSV.

Examples:
  srgm simulate goel_okumoto a=200 b=0.05 --end-time 40
  srgm simulate goel_okumoto a=900 b=0.03 --end-time 104 --kind field_log \\
    --units 5000 --effect build:20-30=3
  srgm simulate goel_okumoto a=300 b=0.05 --end-time 40 --kind event_log
"""

import argparse
import sys

from srgm_lib.errors import InputError
from srgm_lib.settings.simulation import FLEET_EFFECTS, TRACKER_EFFECTS


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="A name from `srgm models`.")
    add("parameters", nargs="*", metavar="NAME=VALUE", help="Its parameters, as in a=100 b=0.05.")
    add("--end-time", type=float, required=True, metavar="TIME", help="Length of the observation.")
    add(
        "--kind",
        choices=("counts", "times", "field_log", "event_log"),
        default="counts",
        help="What to write; a log's time unit is the week. Default: counts.",
    )
    add(
        "--series",
        type=int,
        default=1,
        metavar="N",
        help="Series, named in a column `series`. Default: 1.",
    )
    add("--units", type=int, metavar="N", help="Fleet size of a field log that lists survivors.")
    add(
        "--effect",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="What else a fleet's rate depends on. May be repeated. "
        + " ".join(f"{name}: {meaning}." for name, meaning in FLEET_EFFECTS.items())
        + " In an event log, how issues are closed. "
        + " ".join(f"{name}: {meaning}." for name, meaning in TRACKER_EFFECTS.items()),
    )
    add("--seed", type=int, default=0, metavar="N", help="Seed of the random draws. Default: 0.")


def _parameter(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise InputError(f"Write a parameter as NAME=NUMBER, not as {text!r}.") from None


def execute(arguments: argparse.Namespace) -> None:
    from srgm_lib.models import simulate

    if arguments.seed < 0:
        raise InputError("--seed must be 0 or more.")
    if arguments.units is not None and arguments.kind != "field_log":
        raise InputError("--units needs --kind field_log.")
    simulate(
        arguments.model,
        dict(_parameter(part) for text in arguments.parameters for part in text.split(",")),
        end_time=arguments.end_time,
        kind=arguments.kind,
        n_series=arguments.series,
        units=arguments.units,
        seed=arguments.seed,
        effects=dict(map(_parameter, arguments.effect)),
    ).to_csv(sys.stdout, index=False, lineterminator="\n")
