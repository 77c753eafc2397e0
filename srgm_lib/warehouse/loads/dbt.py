"""The warehouse's tables as sources of dbt, from their declarations."""

from collections.abc import Mapping
from typing import Any

import yaml

from srgm_lib.tables import TABLES
from srgm_lib.tables.publishing import RUNS
from srgm_lib.warehouse.loads.ownership import Place
from srgm_lib.warehouse.runs import meanings

HEADING = "# Written by `srgm export`, which replaces this file.\n"

_WARN_AFTER_HOURS, _ERROR_AFTER_HOURS = 26, 50
"""One and two nights that were missed, with two hours to spare."""


def sources(places: Mapping[str, Place]) -> str:
    """The text of a sources.yml, for these tables."""
    source = {
        "name": "srgm",
        "description": "Failure forecasts and release answers, by dataset and as-of date.",
        "schema": "{{ var('srgm_schema', target.schema) }}",
        "tables": [_table(name, place) for name, place in places.items()],
    }
    return HEADING + yaml.safe_dump({"version": 2, "sources": [source]}, sort_keys=False, width=100)


def _table(name: str, place: Place) -> dict[str, Any]:
    described = meanings(name)
    stored = dict(zip(described, place.schema.names, strict=True))
    key = ("dataset", "as_of", *TABLES[name].key)
    columns = [
        {"name": stored[column], "description": meaning, "quote": True}
        | ({"data_tests": ["not_null"]} if column in key else {})
        for column, meaning in described.items()
    ]
    # dbt's own test takes one expression. The separator is a control character, as in no key.
    joined = " || chr(31) || ".join(f'cast("{stored[column]}" as text)' for column in key)
    unique = {"name": f"srgm_{name}_key_is_unique", "arguments": {"column_name": f"({joined})"}}
    table: dict[str, Any] = {
        "name": name,
        "identifier": place.table,
        "description": TABLES[name].description,
    }
    if name == RUNS.name:  # Any other table may be empty, or be left out of a run.
        freshness = {
            "warn_after": {"count": _WARN_AFTER_HOURS, "period": "hour"},
            "error_after": {"count": _ERROR_AFTER_HOURS, "period": "hour"},
        }
        table["config"] = {"loaded_at_field": stored["committed_at"], "freshness": freshness}
    return table | {"data_tests": [{"unique": unique}], "columns": columns}
