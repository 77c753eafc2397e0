"""Every check of every series, before anything is computed from them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

import pyarrow as pa
import pyarrow.compute as pc

from srgm_lib.checks import history, layout
from srgm_lib.checks.baseline import Baseline, Columns, Result
from srgm_lib.checks.silence import silence
from srgm_lib.intake import Block, Intake
from srgm_lib.intake.notes import Note, listed
from srgm_lib.intake.values.dates import day_number
from srgm_lib.series import Series
from srgm_lib.settings.operating import OperatingSettings
from srgm_lib.tables.intake import CHECKS
from srgm_lib.tables.selecting import columns_by_series


class Baselines(Protocol):
    """The baselines of a dataset's series. `names` are those that have one."""

    held_before: dict[str, str]

    @property
    def names(self) -> Sequence[str]: ...

    def of(self, names: Sequence[str]) -> Mapping[str, Baseline]: ...


def audit(data: Intake, settings: OperatingSettings, baselines: Baselines | None = None) -> Intake:
    """The intake with its table `checks`, and a warning for each series that fails one."""
    rows: list[dict[str, Any]] = []
    notes: list[Note] = []

    def add(name: str, results: Iterator[Result | None], before: Baseline | None) -> None:
        for result in filter(None, results):
            if settings.accept and not result.passed:
                result = replace(result, passed=True, message=f"Accepted. {result.message}")
                notes.append(Note("warning", "accepted", result.message, series=name))
            rows.append(
                {"series": name, "baseline_run_id": before and before.run_id, **vars(result)}
            )

    for block in data.blocks() if data.accounting.read else ():
        known = baselines.of(block.names) if baselines else {}
        failures, observations = (
            columns_by_series(block.tables[table], columns) if known else {}
            for table, columns in (
                ("failures", ["failure_date", "failure_time", "quantity"]),
                ("observations", ["completeness"]),
            )
        )
        for one in block.series:
            before = known.get(one.name)
            add(one.name, _by_itself(one, block, data, before), before)
            if before and before.series:
                tables = failures.get(one.name, {}), observations.get(one.name, {})
                add(one.name, _against(before, one, *tables, data), before)
    absent = dict.fromkeys([*(baselines.names if baselines else ()), *data.rejected_by_series])
    names = [name for name in absent if name not in data.fingerprints]
    known = baselines.of(names) if baselines else {}
    for name in names:
        add(name, _of_an_absent_series(name, data, known.get(name)), known.get(name))
    if baselines:
        shrunk = [row["series"] for row in rows if row["check"] == "history" and not row["passed"]]
        with_baseline = set(baselines.names)
        for name in (name for name in data.fingerprints if name not in with_baseline):
            add(name, _without_a_baseline(baselines.held_before.get(name), shrunk), None)
    checks = CHECKS.from_rows(rows)
    notes += [
        Note("warning", "check", f"A check failed. {why}", series=name)
        for name, why in failed_checks(checks).items()
    ]
    stale = staleness(data, settings.stale_after)
    notes += [Note("warning", "stale", stale[1])] if stale else []
    return replace(data, checks=checks, notes=[*data.notes, *notes])


def _by_itself(
    one: Series, block: Block, data: Intake, before: Baseline | None
) -> Iterator[Result | None]:
    """The checks that need no earlier run. One only shows what has been accepted."""
    if one.name in block.arrivals and data.as_of:
        yield silence(one, block.arrivals[one.name], day_number(data.as_of), before)
    yield layout.rejected_rows(data.rejected_by_series.get(one.name, 0), one.n_failures, before)
    if one.is_dated and data.reading.join_files:
        yield layout.file_order(data.misdated.get(one.name), before)


def _against(
    before: Baseline, one: Series, failures: Columns, observations: Columns, data: Intake
) -> Iterator[Result | None]:
    same_unit = one.time_unit == before.series["time_unit"]
    if one.kind == before.series["kind"] and (same_unit or before.failures):
        yield history.history(one, failures, before, data.as_of)
        yield history.fleet(one, before) if same_unit else None
    yield layout.columns(one, observations, data.reading, before)
    yield layout.reading(one, before)


def _of_an_absent_series(name: str, data: Intake, before: Baseline | None) -> Iterator[Result]:
    if n_rejected := data.rejected_by_series.get(name, 0):
        yield layout.rejected_rows(n_rejected, 0, before)
    if before and before.series:
        yield history.history(None, {}, before, data.as_of)


def _without_a_baseline(earlier: str | None, shrunk: Sequence[str]) -> Iterator[Result]:
    """Having nothing to be compared with must not let a fault pass."""
    if shrunk:
        message = (
            f"The series is new, while {listed(shrunk)} lost failures. "
            "It may be a part of theirs under another name."
        )
        yield Result("new_series", False, 0, 1, message)
    elif earlier:
        lead = "The series was on hold before the settings changed, and has no baseline under them."
        yield Result("baseline", False, 0, 1, f"{lead} {earlier.removeprefix(lead).strip()}")


def failed_checks(checks: pa.Table) -> dict[str, str]:
    """Why each series is on hold, by its name."""
    reasons: dict[str, list[str]] = {}
    for row in checks.filter(~pc.field("passed")).to_pylist():
        reasons.setdefault(row["series"], []).append(row["message"])
    return {name: " ".join(messages) for name, messages in reasons.items()}


def staleness(data: Intake, allowed_days: int) -> tuple[int, str] | None:
    """The days by which the data end before the as-of date, and a warning, if those are too
    many."""
    days = (data.as_of - data.latest_date).days if data.as_of and data.latest_date else 0
    if days <= allowed_days:
        return None
    return days, (
        f"The data end on {data.latest_date}, {days} days before the as-of date {data.as_of}. "
        "If the export has stopped, the quiet since then is not growth."
    )
