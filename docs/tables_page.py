"""Prints docs/tables.md from the table declarations. Run by `make docs`."""

from srgm_lib.tables import TABLES

INTRODUCTION = """\
# Tables

<!-- Made by `make docs` from srgm_lib/tables. Edit the declarations, not this page. -->

A run publishes each table as a Parquet file, and a warehouse gets the same columns. Published rows
also carry `run_id`, `dataset` and `as_of`. A table's key columns are in bold. Together with those
three columns, they identify a row. A value that does not exist is null, and `reason` says why.
Times are in the series' `time_unit`. Later releases may add tables and columns, but never remove
or rename one. The [glossary](glossary.md) explains the terms.
"""


def page() -> str:
    lines = [INTRODUCTION, ", ".join(f"[{name}](#{name})" for name in TABLES)]
    for table in TABLES.values():
        unloaded = " Later runs read it, and no warehouse gets it." * (not table.is_loaded)
        lines += ["", f"## {table.name}", "", table.description + unloaded, ""]
        lines += ["| Column | Type | Meaning |", "|---|---|---|"]
        for column in table.columns:
            name = f"**`{column.name}`**" if column.name in table.key else f"`{column.name}`"
            meaning = column.meaning.replace("|", r"\|")
            lines.append(f"| {name} | {column.type} | {meaning} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(page(), end="")
