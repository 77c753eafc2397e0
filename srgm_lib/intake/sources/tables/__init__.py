"""Tables that are more than one plain file: Delta tables, Hive partitions and DuckDB."""
