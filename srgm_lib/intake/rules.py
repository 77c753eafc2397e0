"""Runs Great Expectations suites over rows. The rules themselves are in expectations/."""

import json
import logging
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from srgm_lib.errors import InputError
from srgm_lib.intake.headers import DATE_ROLES
from srgm_lib.intake.notes import listed
from srgm_lib.intake.selection import Selection
from srgm_lib.intake.sheet import Index

# Bounds the memory of our own rules, which each look at one row.
_CHUNK = 1_000_000
_LAST_NANOSECOND_DAY = 106_000
_COLUMN_ARGUMENTS = ("column", "column_A", "column_B", "column_list")
# Great Expectations keeps its current context in a global.
_LOCK = threading.Lock()


@dataclass(frozen=True, eq=False)
class Breach:
    """The rows that break a rule. A rule of severity "warning" or "info" rejects none."""

    rule: str
    message: str
    rejects: bool
    rows: Index


def preload() -> None:
    """Import Great Expectations, which takes seconds, so that a caller can overlap the wait."""
    import great_expectations  # noqa: F401


def find_breaches(selection: Selection, user_suites: Mapping[str, bytes]) -> list[Breach]:
    here = Path(__file__).parent
    folder = here / "suites" if (here / "suites").is_dir() else here.parents[1] / "expectations"
    name = f"{selection.rows.kind}.json"
    own = _expectations((folder / name).read_bytes(), name, selection.rows.kind)
    sound = np.flatnonzero(selection.sound)
    breaches = []
    with _LOCK:
        for start in range(0, len(sound), _CHUNK):
            breaches += _run(own, name, selection, sound[start : start + _CHUNK])
        for name, text in user_suites.items():
            if (expectations := _expectations(text, name, selection.rows.kind)) and sound.size:
                breaches += _run(expectations, name, selection, sound)
    by_rule: dict[tuple[str, bool], list[Breach]] = {}
    for breach in breaches:
        by_rule.setdefault((breach.rule, breach.rejects), []).append(breach)
    return [
        Breach(rule, same[0].message, rejects, np.unique(np.concatenate([b.rows for b in same])))
        for (rule, rejects), same in by_rule.items()
    ]


def _expectations(text: bytes, name: str, kind: str) -> list[dict[str, Any]]:
    try:
        suite = json.loads(text)
        if (suite.get("meta") or {}).get("kind", kind) != kind:
            return []
        return [{**each, "kwargs": dict(each["kwargs"])} for each in suite["expectations"]]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{name} is not a Great Expectations suite ({error!r}). It must be JSON with a list "
            '"expectations", each with a "type" and "kwargs".'
        ) from None


def _named_columns(expectations: list[dict[str, Any]]) -> Iterator[str]:
    for expectation in expectations:
        for argument in _COLUMN_ARGUMENTS:
            named = expectation["kwargs"].get(argument, [])
            yield from [named] if isinstance(named, str) else named


def _column(selection: Selection, name: str, rows: Index, suite: str) -> np.ndarray:
    """A derived column, or else one of the input's: as numbers if all of it is numbers."""
    if name in selection.columns:
        values = selection.columns[name][rows]
        if name in DATE_ROLES:
            days = np.clip(values, -_LAST_NANOSECOND_DAY, _LAST_NANOSECOND_DAY)
            return days.astype("datetime64[D]").astype("datetime64[ns]")
        # Great Expectations compares float32 values one by one.
        return values if values.dtype == bool else values.astype(np.float64)
    text = selection.rows.named_text(name, suite)[0]
    cells = pd.Series(text.values.to_pylist(), dtype=object).mask(text.absent, None)
    numbers = pd.to_numeric(cells, errors="coerce")
    all_numbers = numbers.count() == cells.count()
    return (numbers if all_numbers else cells).to_numpy()[text.codes[rows]]


def _run(
    expectations: list[dict[str, Any]], name: str, selection: Selection, rows: Index
) -> list[Breach]:
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig

    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    columns = dict.fromkeys(_named_columns(expectations))
    conditions = " ".join(str(each["kwargs"].get("row_condition", "")) for each in expectations)
    headers = (*selection.columns, *selection.rows.parts[-1].sheet.header)
    columns |= dict.fromkeys(header for header in headers if header and header in conditions)
    frame = pd.DataFrame(
        {column: _column(selection, column, rows, name) for column in columns},
        index=pd.RangeIndex(len(rows)),
        copy=False,
    )
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    try:
        suite = gx.ExpectationSuite(name=name, expectations=expectations)
    except (gx.exceptions.GreatExpectationsError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"{name}: an expectation is not valid. {error}") from None
    asset = context.data_sources.add_pandas("rows").add_dataframe_asset("rows")
    batch = asset.add_batch_definition_whole_dataframe("rows").get_batch({"dataframe": frame})
    complete = {"result_format": "COMPLETE", "return_unexpected_index_query": False}
    results = batch.validate(suite, result_format=complete).results
    return [_breach(result, name, rows) for result in results if not result.success]


def _breach(result: Any, suite: str, rows: Index) -> Breach:
    config = result.expectation_config
    meta = config.meta or {}
    columns = list(_named_columns([{"kwargs": config.kwargs}]))
    rule = str(meta.get("rule") or ":".join([config.type, *columns]))
    message = str(meta.get("message") or f"The row does not meet {rule} of {suite}.")
    info = result.exception_info or {}
    for details in [info] if "raised_exception" in info else info.values():
        if details["raised_exception"]:
            raise InputError(
                f"{suite}: rule {rule} cannot be checked on {listed(columns)}: "
                f"{details['exception_message']}. Correct the expectation or the column."
            )
    rejects = config.severity.value == "critical"
    failing = result.result.get("unexpected_index_list")
    if not failing and rejects:
        raise InputError(
            f"The input as a whole breaks rule {rule} of {suite} (observed: "
            f"{result.result.get('observed_value')}). {meta.get('message', 'Check the input.')}"
        )
    return Breach(rule, message, rejects, rows[np.array(failing or [], np.intp)])
