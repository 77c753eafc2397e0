"""Standard output: a table for the eye, as CSV or as JSON."""

import argparse
import shutil
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from srgm_lib.plain_text import harmless

if TYPE_CHECKING:
    import pyarrow as pa

GRIDS = {"grid": "log_likelihood", "mse_grid": "mse"}
"""Names for `srgm fit --table` that show one column of `fits` as models by optimizers."""

_MOST_RECORDS = 5


def add_format(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--format",
        choices=("table", "csv", "json"),
        type=str.lower,
        default="table",
        help="How to print a table. Default: table.",
    )


def print_table(table: "pa.Table", form: str = "table") -> None:
    from srgm_lib.warehouse import export

    lines = {"table": _for_the_eye, "csv": export.csv_lines, "json": export.json_lines}[form](table)
    # CSV has no escapes, so into a file or pipe it goes as it is.
    verbatim = form == "csv" and not sys.stdout.isatty()
    sys.stdout.writelines(f"{line if verbatim else harmless(line)}\n" for line in lines)


def print_grid(fits: "pa.Table", column: str, form: str) -> None:
    """Each series' fits as models by optimizers. Other formats get a row for each fit."""
    from srgm_lib.report.model import grid_lines

    if form == "table":
        sys.stdout.writelines(
            f"{harmless(line)}\n" for line in grid_lines(fits.to_pylist(), column)
        )
    else:
        print_table(fits, form)


def _cell(value: object) -> str:
    if isinstance(value, float):
        # As many digits as tell 99.99985% from 100%.
        return f"{value:.12g}" if 0.9999 < value < 1 else f"{value:.7g}"
    return "-" if value is None else harmless(str(value)).replace("\n", "\\n")


def _for_the_eye(table: "pa.Table") -> Iterator[str]:
    """Aligned columns; or, for a few rows too wide for the terminal, a line for each value."""
    import pyarrow as pa
    from rich.cells import cell_len

    names = table.column_names
    columns = [[name, *map(_cell, table[name].to_pylist())] for name in names]
    lengths = [list(map(len if "".join(each).isascii() else cell_len, each)) for each in columns]
    widths = [max(each) for each in lengths]
    if (
        0 < len(table) <= _MOST_RECORDS
        and sum(widths) + 2 * len(names) > shutil.get_terminal_size((120, 24)).columns
    ):
        margin = max(map(len, names))
        for row in range(1, len(table) + 1):
            yield from [""] * (row > 1)
            yield from (f"{column[0]:{margin}}  {column[row]}" for column in columns)
        return
    numeric = [
        pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in table.schema.types
    ]
    aligned = [
        [
            (str.rjust if right else str.ljust)(cell, width + len(cell) - length)
            for cell, length in zip(column, each, strict=True)
        ]
        for column, each, width, right in zip(columns, lengths, widths, numeric, strict=True)
    ]
    yield from ("  ".join(cells).rstrip() for cells in zip(*aligned, strict=True))
