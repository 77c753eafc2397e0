"""What an auditor needs in order to repeat a run: the report's closing section."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from srgm_lib.intake import Intake
from srgm_lib.report import reading
from srgm_lib.report.results import Row
from srgm_lib.settings import Settings
from srgm_lib.settings.operating import OF_A_RUN_ONLY
from srgm_lib.versions import versions

Record = tuple[str, Sequence[str], Sequence[Sequence[str]]]
"""A heading, and the headers and rows of its table."""

_MOST_FILES = 200
_FATES = {
    "read": "Read",
    "used": "Used",
    "rejected": "Rejected",
    "filtered": "Filtered out",
    "after_as_of": "After the as-of date",
}


def records(run: Row, data: Intake) -> Iterator[Record]:
    files = list(data.input_hashes.items())
    if more := len(files[_MOST_FILES:]):
        files[_MOST_FILES:] = [(f"{more:,} more files", "The run's own record has their hashes.")]
    yield "Input files", ("Source", "SHA-256"), files
    counts = [f"{run[f'rows_{fate}']:,}" for fate in _FATES]
    yield "Row accounting", list(_FATES.values()), [counts] if run["rows_read"] else []
    choices = [
        (" ".join(k).removeprefix("tables ").replace("_", " "), _shown(v), why)
        for k, v, why in reading.explained(data.reading)
    ]
    yield "How the input was read", ("Choice", "Value", "Reason"), choices
    tally = Counter(
        zip(*(data.checks[name].to_pylist() for name in ("check", "passed")), strict=True)
    )
    checks = [
        (name.replace("_", " "), f"{tally[name, True]:,}", f"{tally[name, False]:,}")
        for name in dict.fromkeys(name for name, _ in tally)
    ]
    yield "Checks on the input", ("Check", "Series that passed", "Series that failed"), checks
    given = [
        (name, _shown(value))
        for name, value in run["settings"].items()
        if name in Settings.model_fields.keys() - OF_A_RUN_ONLY - {"reading", "dask", "workers"}
        and (value == 0 or value)
    ]
    yield "Settings", ("Setting", "Value"), given
    yield "Versions", ("Software", "Version"), list(versions().items())


def _shown(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_shown, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict) else str(value)
