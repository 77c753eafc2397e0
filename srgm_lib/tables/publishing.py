"""Tables about a run itself."""

from srgm_lib.tables.declaration import Table

TABLES: tuple[Table, ...] = ()
