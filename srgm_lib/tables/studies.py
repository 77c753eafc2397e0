"""Tables of the neuro-fuzzy and N-version flows."""

from srgm_lib.tables.declaration import Table

TABLES: tuple[Table, ...] = ()
