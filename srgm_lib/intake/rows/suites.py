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
from srgm_lib.intake.headers import plain
from srgm_lib.intake.notes import listed
from srgm_lib.intake.rows.forms import Form, form_for, in_form
from srgm_lib.intake.rows.importing import preload
from srgm_lib.intake.rows.selection import Selection
from srgm_lib.intake.rows.table import Rows
from srgm_lib.intake.sheet import Index

_LAST_NANOSECOND_DAY = 106_000
_EXISTS = "expect_column_to_exist"
_IN_SET, _BETWEEN = "expect_column_values_to_be_in_set", "expect_column_values_to_be_between"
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


def shipped_suite(name: str) -> Path:
    """The file of a suite in expectations/, which a wheel holds inside the package."""
    intake = Path(__file__).parents[1]
    in_wheel = intake / "suites"
    return (in_wheel if in_wheel.is_dir() else intake.parents[1] / "expectations") / f"{name}.json"


def find_breaches(
    selection: Selection, suite: Path, user_suites: Mapping[str, bytes]
) -> list[Breach]:
    shipped = _expectations(suite.read_bytes(), suite.name, selection.rows)
    with _LOCK:
        breaches = _on_distinct_values(shipped, suite.name, selection)
        for name, text in user_suites.items():
            expectations = _expectations(text, name, selection.rows)
            if expectations and selection.valid.any():
                breaches += _on_rows(expectations, name, selection)
    by_rule: dict[tuple[str, bool, str], list[Index]] = {}
    for breach in breaches:
        by_rule.setdefault((breach.rule, breach.rejects, breach.message), []).append(breach.rows)
    return [
        Breach(rule, message, rejects, np.unique(np.concatenate(rows)))
        for (rule, rejects, message), rows in sorted(by_rule.items())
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
    expectations = [each for each in expectations if not _holds_for_all(each, distinct)]
    if not expectations:
        return []
    length = max(map(len, distinct.values()))
    padded = {c: np.pad(v, (0, length - len(v)), mode="edge") for c, v in distinct.items()}
    breaches = []
    typed = {c: _typed(c, v, selection.rows) for c, v in padded.items()}
    for result in _failures(expectations, name, pd.DataFrame(typed, copy=False)):
        column = result.expectation_config.kwargs["column"]
        breach = _breach(result, name)
        broken = _among(columns[column], np.unique(padded[column][breach.rows]))
        breaches.append(replace(breach, rows=np.flatnonzero(broken & selection.valid)))
    return [breach for breach in breaches if breach.rows.size]


def _holds_for_all(expectation: dict[str, Any], distinct: Mapping[str, np.ndarray]) -> bool:
    """Whether every value is plainly in the rule's set or range. Great Expectations takes seconds
    to import, and is asked only about the rules that some value may break."""
    kwargs = dict(expectation["kwargs"])
    values = distinct[kwargs.pop("column")]
    if expectation["type"] == _IN_SET and kwargs.keys() == {"value_set"}:
        return bool(np.isin(values, kwargs["value_set"]).all())
    is_strict = kwargs.pop("strict_min", False)
    least, most = kwargs.pop("min_value", -np.inf), kwargs.pop("max_value", np.inf)
    if expectation["type"] != _BETWEEN or kwargs or {type(least), type(most)} - {int, float}:
        return False
    smallest, largest = float(values[0]), float(values[-1])
    return (smallest > least if is_strict else smallest >= least) and largest <= most


def _distinct(values: np.ndarray) -> np.ndarray:
    if values.dtype == bool:
        return np.unique([values.all(), values.any()])
    return np.unique(values[~np.isnan(values)])


def _among(values: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    found = (values >= ascending[0]) & (values <= ascending[-1])
    found[found] = np.isin(values[found], ascending)
    return found


def _on_rows(expectations: list[dict[str, Any]], name: str, selection: Selection) -> list[Breach]:
    """A user's rules. Those that need a column in the same form are checked together."""
    rows, breaches = np.flatnonzero(selection.valid), []
    headers = (*selection.columns, *selection.rows.sheets[-1].sheet.header)
    by_form: dict[Form, list[dict[str, Any]]] = {}
    for each in expectations:
        if each.get("type") == _EXISTS and _is_derived(each["kwargs"].get("column"), selection):
            continue
        by_form.setdefault(form_for(each), []).append(each)
    if of_header := by_form.pop(Form.HEADER, None):
        sheets = [parsed for parsed in selection.rows.sheets if not parsed.companion]
        for header in dict.fromkeys(parsed.file_header for parsed in sheets):
            checked = [_with_spelling(each, header) for each in of_header]
            frame = pd.DataFrame(columns=list(header))
            breaches += [_breach(result, name) for result in _failures(checked, name, frame)]
    for form, checked in by_form.items():
        conditions = " ".join(str(each["kwargs"].get("row_condition", "")) for each in checked)
        columns = {h: Form.EITHER for h in headers if h and h in conditions}
        columns |= dict.fromkeys(_named_columns(checked), form)
        wanted = (columns or {headers[0]: form}).items()
        frame = pd.DataFrame({c: _column(selection, c, f, name)[rows] for c, f in wanted})
        breaches += [_breach(result, name) for result in _failures(checked, name, frame)]
    return [replace(breach, rows=rows[breach.rows]) for breach in breaches]


def _is_derived(column: str, selection: Selection) -> bool:
    """Whether the name is that of a role or of a derived column, and not one of the file's."""
    parsed = selection.rows.sheets[-1]
    known = column in selection.columns or column in parsed.roles
    return known and column not in parsed.sheet.header


def _with_spelling(expectation: dict[str, Any], header: tuple[str, ...]) -> dict[str, Any]:
    """As in any other rule, case and punctuation do not matter in the name of one column."""
    kwargs = expectation["kwargs"]
    if not isinstance(column := kwargs.get("column"), str) or column in header:
        return expectation
    spelt = next((h for h in header if plain(h) == plain(column)), column)
    return expectation | {"kwargs": kwargs | {"column": spelt}}


def _typed(column: str, values: np.ndarray, rows: Rows) -> np.ndarray:
    """Great Expectations compares types other than these one value at a time."""
    if column in rows.date_roles:
        days = np.clip(values, -_LAST_NANOSECOND_DAY, _LAST_NANOSECOND_DAY)
        return days.astype("datetime64[D]").astype("datetime64[ns]")
    return values if values.dtype == bool else values.astype(np.float64)


def _column(selection: Selection, name: str, form: Form, suite: str) -> np.ndarray:
    """A derived column, or else one of the input's."""
    rows = selection.rows
    as_written = form is Form.TEXT and name in rows.sheets[-1].sheet.header
    if name in selection.columns and not as_written:
        return _typed(name, selection.columns[name], rows)
    return in_form(rows.named_text(name, suite)[0], form)


def _failures(expectations: list[dict[str, Any]], name: str, frame: pd.DataFrame) -> list[Any]:
    """The results of the expectations that do not hold."""
    preload()
    import great_expectations as gx
    from great_expectations.data_context.types.base import (
        DataContextConfig,
        InMemoryStoreBackendDefaults,
        ProgressBarsConfig,
    )
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    # By default it makes a temporary folder for its reports, which a killed run would leave behind.
    stores = InMemoryStoreBackendDefaults(init_temp_docs_sites=False)
    context = gx.get_context(DataContextConfig(store_backend_defaults=stores), mode="ephemeral")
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
        observed = result.result.get("observed_value", f"no column {listed(columns)} there")
        raise InputError(
            f"The input as a whole breaks rule {rule} of {suite} (observed: "
            f"{observed}). {meta.get('message', 'Check the input.')}"
        )
    return Breach(rule, message, rejects, np.array(failing or [], np.intp))
