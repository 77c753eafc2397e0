"""Copying a published run into a warehouse, piece by piece: a SQL database or Delta tables."""

from srgm_lib.errors import missing_extra
from srgm_lib.warehouse.loads import sql
from srgm_lib.warehouse.runs import Run
from srgm_lib.warehouse.store import Store


def load(store: Store, run: Run, url: str) -> bool:
    """Replaces the rows of the run's flow, dataset and as-of date.

    Gives False if the warehouse already has this run or a newer one.
    """
    if not url.startswith("delta://"):
        return sql.load(store, run, url)
    try:
        from srgm_lib.warehouse.loads import delta
    except ModuleNotFoundError:
        raise missing_extra("This warehouse", "delta") from None
    return delta.load(store, run, url.removeprefix("delta://"))
