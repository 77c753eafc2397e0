"""A run's results as a file to hand on: a PDF of its report, or a workbook of its tables."""

import os
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import pyarrow as pa

from srgm_lib.errors import InputError
from srgm_lib.tables import TABLES
from srgm_lib.warehouse import current_runs, list_runs, open_store, read_table
from srgm_lib.warehouse.runs import none_found

ENDINGS = (".pdf", ".xlsx")


def export(
    path: str | os.PathLike[str],
    series: str | None,
    page: Callable[[], str],
    tables: Callable[[], Mapping[str, pa.Table]],
    settings: Mapping[str, Any],
) -> Path:
    """The ending says which to write, and so whether the `page` or the `tables` are needed."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in ENDINGS:
        raise InputError(f"{path}: the file's extension says what to write. Use .pdf or .xlsx.")
    if path.suffix.lower() == ".pdf":
        from srgm_lib.report.files.pdf import pdf

        content = pdf(page(), series)
    else:
        from srgm_lib.report.files.workbook import workbook

        content = workbook(tables(), settings, series)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path


def export_run(
    path: Path, series: str | None, out: str, dataset: str | None, as_of: date | None
) -> Path:
    """The latest run of the pipeline, or that of this as-of date."""
    store = open_store(out)
    runs = current_runs(list_runs(store), dataset=dataset, as_of=as_of, latest=True)
    if not (runs := [run for run in runs if "selected" in run.tables]):
        raise InputError(none_found(out, dataset, as_of))
    if len(runs) > 1:
        names = ", ".join(sorted(run.dataset for run in runs))
        raise InputError(f"{out} has several datasets. Choose one with --dataset: {names}.")
    (run,) = runs

    def page() -> str:
        try:
            return store.read(f"{run.folder}/report.html").decode()
        except FileNotFoundError:
            raise InputError(f"Run {run.run_id} has no report. Export it as .xlsx.") from None

    def tables() -> dict[str, pa.Table]:
        return {name: read_table(store, run, name) for name in TABLES if name in run.tables}

    return export(path, series, page, tables, run.settings)


def no_such_series(name: str, names: Iterable[str]) -> InputError:
    return InputError(f"There is no series {name!r}. One of them is {next(iter(names), '')!r}.")
