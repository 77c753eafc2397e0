"""Runs Great Expectations suites over rows. The rules themselves are in expectations/."""

import json
import logging
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from srgm_lib.errors import InputError
from srgm_lib.intake.columns.rows import Rows
from srgm_lib.intake.notes import listed
from srgm_lib.intake.rules.selection import Selection
from srgm_lib.intake.sheet import Index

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


def shipped_suite(name: str) -> Path:
    """The file of a suite in expectations/, which a wheel holds inside the package."""
    intake = Path(__file__).parents[1]
    in_wheel = intake / "suites"
    return (in_wheel if in_wheel.is_dir() else intake.parents[1] / "expectations") / f"{name}.json"


def find_breaches(
    selection: Selection, suite: Path, user_suites: Mapping[str, bytes]
) -> list[Breach]:
    own = _expectations(suite.read_bytes(), suite.name, selection.rows)
    with _LOCK:
        breaches = _on_distinct_values(own, suite.name, selection)
        for name, text in user_suites.items():
            expectations = _expectations(text, name, selection.rows)
            if expectations and selection.sound.any():
                breaches += _on_rows(expectations, name, selection)
    by_rule: dict[tuple[str, bool], list[Breach]] = {}
    for breach in breaches:
        by_rule.setdefault((breach.rule, breach.rejects), []).append(breach)
    return [
        Breach(rule, same[0].message, rejects, np.unique(np.concatenate([b.rows for b in same])))
        for (rule, rejects), same in by_rule.items()
    ]


def _expectations(text: bytes, name: str, rows: Rows) -> list[dict[str, Any]]:
    try:
        suite = json.loads(text)
        if (suite.get("meta") or {}).get("kind", rows.kind) != rows.kind:
            return []
        return [
            each | {"id": None, "kwargs": _with_instants(each["kwargs"], rows)}
            for each in suite["expectations"]
        ]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{name} is not a Great Expectations suite ({error!r}). It must be JSON with a list "
            '"expectations", each with a "type" and "kwargs".'
        ) from None


def _with_instants(kwargs: dict[str, Any], rows: Rows) -> dict[str, Any]:
    """Great Expectations reads a bound like 2001-01-15 as a type that it cannot compare."""
    bounds = {key: kwargs.get(key) for key in ("min_value", "max_value")}
    days = {key: day for key, day in bounds.items() if isinstance(day, str) and len(day) == 10}
    if kwargs.get("column") not in rows.date_roles:
        return kwargs
    return kwargs | {key: datetime.fromisoformat(day) for key, day in days.items()}


def _named_columns(expectations: list[dict[str, Any]]) -> Iterator[str]:
    for expectation in expectations:
        for argument in _COLUMN_ARGUMENTS:
            named = expectation["kwargs"].get(argument, [])
            yield from [named] if isinstance(named, str) else named


def _on_distinct_values(
    expectations: list[dict[str, Any]], name: str, selection: Selection
) -> list[Breach]:
    """Each of our rules judges one value alone, so ten million rows shrink to a few thousand."""
    columns = selection.columns
    distinct = {c: _distinct(columns[c]) for c in _named_columns(expectations) if c in columns}
    # An expectation costs about 10 ms, even where its column does not apply or is empty.
    distinct = {column: values for column, values in distinct.items() if values.size}
    expectations = [each for each in expectations if each["kwargs"]["column"] in distinct]
    length = max(map(len, distinct.values()))
    padded = {c: np.pad(v, (0, length - len(v)), mode="edge") for c, v in distinct.items()}
    breaches = []
    typed = {c: _typed(c, v, selection.rows) for c, v in padded.items()}
    for result in _failures(expectations, name, typed):
        column = result.expectation_config.kwargs["column"]
        breach = _breach(result, name)
        broken = _among(columns[column], np.unique(padded[column][breach.rows]))
        breaches.append(replace(breach, rows=np.flatnonzero(broken & selection.sound)))
    return [breach for breach in breaches if breach.rows.size]


def _distinct(values: np.ndarray) -> np.ndarray:
    if values.dtype == bool:
        return np.unique([values.all(), values.any()])
    return np.unique(values[~np.isnan(values)])


def _among(values: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    found = (values >= ascending[0]) & (values <= ascending[-1])
    found[found] = np.isin(values[found], ascending)
    return found


def _on_rows(expectations: list[dict[str, Any]], name: str, selection: Selection) -> list[Breach]:
    rows = np.flatnonzero(selection.sound)
    conditions = " ".join(str(each["kwargs"].get("row_condition", "")) for each in expectations)
    headers = (*selection.columns, *selection.rows.parts[-1].sheet.header)
    needed = [*_named_columns(expectations), *(h for h in headers if h and h in conditions)]
    columns = {column: _column(selection, column, rows, name) for column in needed or headers[:1]}
    breaches = [_breach(result, name) for result in _failures(expectations, name, columns)]
    return [replace(breach, rows=rows[breach.rows]) for breach in breaches]


def _typed(column: str, values: np.ndarray, rows: Rows) -> np.ndarray:
    """Great Expectations compares types other than these one value at a time."""
    if column in rows.date_roles:
        days = np.clip(values, -_LAST_NANOSECOND_DAY, _LAST_NANOSECOND_DAY)
        return days.astype("datetime64[D]").astype("datetime64[ns]")
    return values if values.dtype == bool else values.astype(np.float64)


def _column(selection: Selection, name: str, rows: Index, suite: str) -> np.ndarray:
    """A derived column, or else one of the input's: as numbers if all of it is numbers."""
    if name in selection.columns:
        return _typed(name, selection.columns[name][rows], selection.rows)
    text = selection.rows.named_text(name, suite)[0]
    cells = pd.Series(text.values.to_pylist(), dtype=object).mask(text.absent, None)
    numbers = pd.to_numeric(cells, errors="coerce")
    return (numbers if numbers.count() == cells.count() else cells).to_numpy()[text.codes[rows]]


def _failures(
    expectations: list[dict[str, Any]], name: str, columns: dict[str, np.ndarray]
) -> list[Any]:
    """The results of the expectations that do not hold."""
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    frame = pd.DataFrame(columns, copy=False)
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    try:
        # Given plain dictionaries, a suite skips those that it cannot build.
        built = [ExpectationConfiguration(**each).to_domain_obj() for each in expectations]
        suite = gx.ExpectationSuite(name=name, expectations=built)
    except (gx.exceptions.GreatExpectationsError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"{name}: an expectation is not valid. {error}") from None
    asset = context.data_sources.add_pandas("rows").add_dataframe_asset("rows")
    batch = asset.add_batch_definition_whole_dataframe("rows").get_batch({"dataframe": frame})
    complete = {"result_format": "COMPLETE", "return_unexpected_index_query": False}
    results = batch.validate(suite, result_format=complete).results
    return [result for result in results if not result.success]


def _breach(result: Any, suite: str) -> Breach:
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
    return Breach(rule, message, rejects, np.array(failing or [], np.intp))
