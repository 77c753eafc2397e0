"""A stream of Arrow batches as columns of text."""

from collections.abc import Sequence

import pyarrow as pa

from srgm_lib.intake import limits
from srgm_lib.intake.scratch import Scratch, Spool
from srgm_lib.intake.sources.formats.records import as_text


def text_cells(
    batches: pa.RecordBatchReader, source: str, scratch: Scratch | None = None
) -> Sequence[pa.ChunkedArray]:
    limits.COLUMNS.check(len(batches.schema), source)
    spool, n_rows = Spool(len(batches.schema), scratch), 0
    for batch in batches:
        limits.ROWS.check(n_rows := n_rows + len(batch), source)
        spool.add([as_text(pa.chunked_array([column])) for column in batch.columns])
    return spool.cells()
