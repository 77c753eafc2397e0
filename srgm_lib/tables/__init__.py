"""Every table, declared once. The Parquet writer, the SQL loader and the docs read this."""

from srgm_lib.tables import (
    backlog,
    effort,
    fitting,
    fleets,
    forecasting,
    history,
    intake,
    programmes,
    publishing,
    studies,
    surveillance,
)
from srgm_lib.tables.declaration import Table

_STAGES = (
    *(intake, fitting, forecasting, fleets, surveillance),
    *(programmes, effort, backlog, studies, history, publishing),
)
TABLES: dict[str, Table] = {table.name: table for stage in _STAGES for table in stage.TABLES}
PIPELINE_TABLES = {name: table for name, table in TABLES.items() if table not in studies.TABLES}
