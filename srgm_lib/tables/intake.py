"""Tables of what was read."""

from srgm_lib.tables.declaration import Table

TABLES: tuple[Table, ...] = ()
