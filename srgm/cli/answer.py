"""The answer in words that `fit` and `run` print, unless a table is asked for."""

import argparse
import os
import shutil
import sys
from collections.abc import Collection
from contextlib import suppress
from typing import TYPE_CHECKING

from srgm.cli.output import add_format
from srgm.terminal import tell
from srgm_lib.settings import Settings

if TYPE_CHECKING:
    import pyarrow as pa

    from srgm_lib.report.summary import Summary

_LEAST_WIDTH, _MOST_WIDTH = 40, 100


def add_table(parser: argparse.ArgumentParser) -> None:
    about = "Print this table instead of the answer in words, such as selected, forecasts or fits."
    parser.add_argument("--table", metavar="NAME", help=about)
    add_format(parser)


def wanted_table(arguments: argparse.Namespace) -> str | None:
    """None for the answer in words."""
    if arguments.table is None and arguments.format != "table":
        return "selected"
    return arguments.table


def width() -> int:
    return min(max(shutil.get_terminal_size().columns, _LEAST_WIDTH), _MOST_WIDTH)


def errors_go_elsewhere() -> bool:
    """Whether someone could read standard error, and not see the answer."""
    with suppress(OSError, ValueError):
        return not os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    return True


def print_answer(summary: "Summary", settings: Settings, last_hint: str) -> None:
    hints = []
    if summary.has_rejected_rows:
        hints.append("To see the rejected rows, add --table rejected_rows.")
    if summary.has_times and not settings.end_time:
        hints.append("If testing went on after the last row, add --end-time TIME.")
    if not (settings.has_target or settings.series_settings):
        hints.append("For a verdict, add --target-intensity RATE.")
    elif not settings.horizon:
        hints.append("To forecast another span, add --horizon TIME.")
    print(*summary.then([*hints, last_hint]).lines(width()), sep="\n")


def exit_status(verdicts: Collection[str], checks: "pa.Table", settings: Settings) -> int:
    """That of --fail-on. A series that is missing has no verdict, but its check has failed."""
    found = {*verdicts, *["on_hold"] * (False in checks["passed"].to_pylist())}
    if failing := [verdict for verdict in settings.fail_on if verdict in found]:
        tell(f"srgm: --fail-on: a series has the verdict {' or '.join(failing)}.")
    return 3 if failing else 0
