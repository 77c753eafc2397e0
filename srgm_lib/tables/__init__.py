"""Every table, declared once. The Parquet writer, the SQL loader and the docs read this."""

from srgm_lib.tables import (
    backlog,
    effort,
    fitting,
    fleets,
    forecasting,
    intake,
    programmes,
    publishing,
    studies,
)
from srgm_lib.tables.declaration import Table

TABLES: dict[str, Table] = {
    table.name: table
    for stage in (
        intake,
        fitting,
        forecasting,
        fleets,
        programmes,
        effort,
        backlog,
        studies,
        publishing,
    )
    for table in stage.TABLES
}
