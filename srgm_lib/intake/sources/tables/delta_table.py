"""A Delta table. Its folder also holds deleted rows, so only its log can say what is in it."""

from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pyarrow as pa

from srgm_lib.errors import InputError, TransientError
from srgm_lib.intake.scratch import Scratch, Spool
from srgm_lib.intake.sheet import Sheet
from srgm_lib.intake.sources.bucket import is_on_s3
from srgm_lib.intake.sources.formats.records import sheet_of_columns
from srgm_lib.intake.sources.tables.batches import text_cells

# One stream, which takes the files in the order of the log. Several would mix the rows by chance.
_IN_ORDER = {"datafusion.execution.target_partitions": "1"}


@dataclass(frozen=True)
class DeltaInput:
    """The table in a folder, or at an s3:// address."""

    address: str
    name: str

    def read(self, scratch: Scratch | None) -> Sheet:
        """The latest version, with the rows in the order in which they were written."""
        import deltalake

        name = self.name
        try:
            table = deltalake.DeltaTable(self.address, storage_options=self._options())
            query = deltalake.QueryBuilder(_IN_ORDER).register("input", table)
            batches = pa.RecordBatchReader.from_stream(query.execute("SELECT * FROM input"))
            columns = list(text_cells(batches, name, scratch))
            files = _files_by_age(table, len(columns[0]))
        except TransientError:
            raise
        except (deltalake.exceptions.DeltaError, pa.ArrowException, OSError) as error:
            if isinstance(error, MemoryError) or getattr(error, "filename", None):
                raise  # The machine's fault, or the scratch file's.
            message = f"The Delta table {self.address} cannot be read: {_one_line(error)}"
            if is_on_s3(self.address) and not any(code in message for code in ("403", "404")):
                raise TransientError(message) from None
            raise InputError(f"{message}. Check its files and your rights.") from None
        spool = Spool(len(columns), scratch)
        for rows in files:
            spool.add([column[rows] for column in columns])
        return sheet_of_columns(batches.schema.names, spool.cells(), name)

    def _options(self) -> dict[str, str]:
        if not is_on_s3(self.address):
            return {}
        from srgm_lib import s3

        return s3.options_for_delta(self.address)()


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split()).rstrip(".")


def _files_by_age(table: Any, n_rows: int) -> list[slice]:
    """The rows of each file in the scan, which starts with the newest. Counts that have no time
    column would run backwards in that order."""
    actions = pa.table(table.get_add_actions())
    files = actions.select(["path", "modification_time", "num_records"]).to_pylist()
    deleted = {
        PurePosixPath(row["filepath"]).name: row["selection_vector"].count(False)
        for batch in pa.RecordBatchReader.from_stream(table.deletion_vectors())
        for row in batch.to_pylist()
    }
    sizes = [
        (file["num_records"] or 0) - deleted.get(PurePosixPath(file["path"]).name, 0)
        for file in files
    ]
    if sum(sizes) != n_rows:  # A writer need not record the sizes.
        return [slice(n_rows)]
    bounds = np.cumsum([0, *sizes]).tolist()
    order = sorted(range(len(files)), key=lambda i: (files[i]["modification_time"], -i))
    return [slice(bounds[i], bounds[i + 1]) for i in order]
