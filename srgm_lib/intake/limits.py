"""How much input a run accepts."""

from dataclasses import dataclass

from srgm_lib.errors import InputError


@dataclass(frozen=True)
class Limit:
    most: int
    what: str
    remedy: str

    def check(self, amount: float, subject: str) -> None:
        if amount > self.most:
            raise InputError(
                f"{subject} is over the limit of {self.most:,} {self.what}. {self.remedy}"
            )


BYTES = Limit(2**31, "bytes in a file, compressed or not", "Split it, or export fewer columns.")
CELLS = Limit(10**8, "cells in a sheet", "Delete stray cells and unused fields, or save as CSV.")
COLUMNS = Limit(20_000, "columns", "Write one row for each failure or interval.")
SPILLED_BYTES = Limit(2**35, "bytes unpacked from a file", BYTES.remedy)
ROW_BYTES = Limit(2**22, "bytes in a row", "Export it without long text.")
ROWS = Limit(50_000_000, "rows in a run", "Split the data into several datasets.")
SERIES = Limit(200_000, "series in a run", "Give --group-by a column with fewer values.")
PERIODS = Limit(
    20_000,
    "periods in a dated series",
    "Look for a mistyped year, or set a longer --period, a --start-date or an --as-of.",
)
POINTS = Limit(10**8, "periods in a run", "Set a longer --period, or make fewer series.")


BLOCK_BYTES = 2**24
"""About this much of a file's text is held in memory while it is read, and the rest on disk."""

PARTITION_ROWS = 500_000
PARTITION_SERIES = 2_000
"""A partition ends once it has this many rows, or this many series."""


def unpacked_from(packed: int, ceiling: Limit | None = None) -> Limit:
    """No log packs to a thousandth, so a file that swells more need not be unpacked to its end."""
    ceiling = ceiling or BYTES
    most = max(2**29, 1000 * packed)
    what = f"bytes unpacked from a file of {packed:,}"
    return Limit(most, what, "Export it without long text.") if most < ceiling.most else ceiling
