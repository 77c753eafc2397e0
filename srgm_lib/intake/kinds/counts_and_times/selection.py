"""The rows of counts and of failure times, made ready for the rules."""

from dataclasses import replace

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.intake.headers import time_unit_in
from srgm_lib.intake.kinds.counts_and_times.calendar import (
    goes_by_dates,
    interval_ends,
    through_years,
)
from srgm_lib.intake.kinds.counts_and_times.effort import efforts, planned_rows
from srgm_lib.intake.kinds.counts_and_times.ending import mark_quiet_rows
from srgm_lib.intake.notes import Note
from srgm_lib.intake.rows.events import Event, row_events
from srgm_lib.intake.rows.outliers import TOO_LATE, credible_range
from srgm_lib.intake.rows.selection import (
    Fate,
    Groups,
    Selection,
    fates,
    filter_early,
    grouped,
    members,
    passing,
    window,
)
from srgm_lib.intake.rows.table import ParsedSheet, Rows, TableStatistics
from srgm_lib.intake.sheet import Index, Mask, Values
from srgm_lib.settings.intake import IntakeSettings

_ROLES = ("time", "interval", "failures", "cumulative_failures", "exposure", "number", "indicator")
_OUTCOMES = ("failures", "cumulative_failures", "indicator")
_ROUNDING = 1e-9
"""Sums of gaps, and a start time that was copied from the report, are not exact."""


def select_sequences(rows: Rows, settings: IntakeSettings, notes: list[Note]) -> Selection:
    first, last = window(settings)
    series = grouped(rows, rows.groups.values())
    given = {role: rows.values(role) for role in (*_ROLES, "failure_date", "year")}
    days = given["failure_date"]
    wanted = passing(rows, *rows.filters.values(), ~(days < first))
    fate = fates(days > last, np.zeros(len(rows), bool), wanted)
    if (days < first).any() and not rows.has("failures"):
        raise InputError(
            f"{rows.sheets[0].sheet.source}: --start-date cannot cut cumulative counts. "
            "Give the failures of each period, or leave it out."
        )

    given |= (effort := efforts(rows, settings))
    planned = planned_rows(rows, series, wanted, fate) if effort else np.zeros(len(rows), bool)
    too_late = _too_late(days, rows, series, (fate == Fate.USED) & ~planned)
    t, interval, failures = (np.full(len(rows), np.nan) for _ in range(3))
    lacking = np.zeros(len(rows), bool)
    step_back = np.zeros(len(rows))
    sheet_numbers = rows.sheet_numbers
    is_end = row_events(rows) == Event.END if rows.has("event") else None
    for name, indices in zip(
        series.names,
        members(series.codes, (fate == Fate.USED) & ~too_late, len(series.names)),
        strict=True,
    ):
        if not indices.size:
            continue
        parsed = rows.sheets[sheet_numbers[indices[0]]]
        ends, unit = is_end if "event" in parsed.roles else None, time_unit(rows, parsed, name)
        values = {role: given[role][indices] for role in parsed.roles if role in given}
        remarks = mark_quiet_rows(values, rows, indices, ends) if rows.kind == "times" else []
        needed = [role for role in values if role not in _redundant(values)]
        seen = ~planned[indices]
        blanks = [np.isnan(values[role]) & (seen | (role not in _OUTCOMES)) for role in needed]
        lacking[indices] = np.any(blanks, axis=0)
        failures[indices] = _failures(values, rows.kind == "times")
        t[indices], interval[indices], of_clock = _clock(
            values, failures[indices], rows, indices, unit
        )
        if effort:
            values = {role: column[seen] for role, column in values.items()}
        remarks += of_clock + _disagreements(values, parsed, rows, indices)
        remarks += _odd_counts(values, rows, indices[seen])
        notes += [
            Note("warning", topic, text, parsed.sheet.source, name) for topic, text in remarks
        ]
        if rows.kind == "times" and (span := np.fmax.reduce(t[indices])) > 0:
            step_back[indices] = (np.fmax.accumulate(t[indices]) - t[indices]) / span

    # A first row of "0 failures at time 0" only marks the origin.
    interval[(t == 0) & (failures == 0) & (rows.kind == "counts")] = np.nan
    exposure = given["exposure"]
    columns = rows.flaws | {
        "time": t,
        "interval": interval,
        "failures": failures,
        "exposure": exposure,
        "failure_date": days,
        "lacks_value": lacking & rows.legible,
        "fraction_of_failure": failures % 1,
        "exposure_of_failures": np.where(failures > 0, exposure, np.nan),
        "step_back": step_back,
        TOO_LATE: too_late,
        "gap": np.where(np.isnan(given["time"]), interval, np.nan),
    }
    if rows.kind == "times":
        columns["effectiveness"] = rows.values("effectiveness")
    valid = fate == Fate.USED  # A bad row before the start would shift those after it.
    if start := settings.start_time:
        early = t <= start * (1 + _ROUNDING)
        early |= planned & ~np.isin(series.codes, series.codes[valid & ~early & ~planned])
        if rows.kind == "times" and settings.end_time:
            # The last row of a series that has not failed since stands for that quiet time.
            for indices in members(series.codes, valid, len(series.names)):
                if indices.size and early[indices].all():
                    early[indices[-1]], t[indices[-1]], failures[indices[-1]] = (
                        False,
                        start,
                        0,
                    )
        filter_early(fate, early, series, notes)
    if effort:
        columns |= effort | {
            "planned": planned,
            "least_effort": np.fmin.reduce(list(effort.values())),
            "failure_date": np.where(planned, np.nan, days),  # A plan is no sign of today's date.
        }
    return Selection(rows, fate, series, columns, valid)


def first_pass(rows: Rows, settings: IntakeSettings) -> Rows:
    if not rows.has("failure_date") or settings.covariates:  # A plan is dated ahead on purpose.
        return rows
    credible = credible_range([rows.values("failure_date")], settings)
    return replace(rows, statistics=TableStatistics(credible))


def _too_late(days: Values, rows: Rows, series: Groups, among: Mask) -> Mask:
    """The rows that end a series with such a date. The series is still right without them."""
    credible = rows.statistics.credible
    found = among & (days > min(credible.last, credible.latest_as_of))
    for indices in members(series.codes, among, len(series.names)) if found.any() else ():
        found[indices] = np.logical_and.accumulate(found[indices][::-1])[::-1]
    return found


def _redundant(values: dict[str, Values]) -> set[str]:
    """Roles that only repeat what another says, and so may have holes."""
    repeated = {"interval": "time", "cumulative_failures": "failures", "failure_date": "time"}
    return {"number", *(role for role, other in repeated.items() if other in values)}


def _failures(values: dict[str, Values], is_times: bool) -> Values:
    if is_times:
        return values.get("indicator", np.ones(len(next(iter(values.values())))))
    if "failures" in values:
        return values["failures"] + values.get("indicator", 0)
    return np.diff(values["cumulative_failures"], prepend=0)


def time_unit(rows: Rows, parsed: ParsedSheet, series: str) -> str:
    roles, sheet = parsed.roles, parsed.sheet
    if goes_by_dates(parsed):
        return rows.reading.series_periods.get(series) or rows.reading.period or "day"
    clock = roles.get("time", roles.get("interval"))
    return (
        sheet.time_unit or (clock is not None and time_unit_in(sheet.header[clock])) or "time unit"
    )


def _clock(
    values: dict[str, Values], failures: Values, rows: Rows, indices: Index, unit: str
) -> tuple[Values, Values, list[tuple[str, str]]]:
    """The time at each row, the time since the row before, and warnings."""
    remarks = []
    if "failure_date" in values and "time" not in values:
        t, skipped = interval_ends(values["failure_date"], unit)
        if skipped:
            message = f"The dates skip {skipped}s; each count covers the time since the row before."
            remarks.append(("time_axis", message))
    elif "time" in values:
        t = (
            through_years(values["year"], values["time"], unit)
            if "year" in values
            else values["time"]
        )
        if rows.kind == "counts":
            t = _from_origin(t, failures, "failures" in values, remarks)
    elif "interval" in values:
        at = indices if rows.positions is None else rows.positions[indices]
        if rows.kind == "times" and at[-1] - at[0] >= indices.size:
            raise InputError(
                f"{rows.place(int(indices[np.argmax(np.diff(at) > 1)]), 1)}: --where or --group-by "
                "takes this row out from among times between failures, which would shift all "
                "later failures. Add a column of cumulative failure times."
            )
        return np.cumsum(values["interval"]), values["interval"], remarks
    else:
        t = np.arange(1.0, indices.size + 1)
    return t, np.diff(t, prepend=0), remarks


def _from_origin(
    t: Values, failures: Values, per_interval: bool, remarks: list[tuple[str, str]]
) -> Values:
    """Interval ends, where the column may only label the intervals: 0, 1, 2 or 2019, 2020."""
    steps = np.diff(t[: t.size - np.isnan(failures[::-1]).argmin()])  # A plan has no say in it.
    if not (steps.size and (steps > 0).all()):
        return t
    even = np.allclose(steps, steps[0], atol=0)
    starts_at_zero = t[0] == 0 and failures[0] > 0
    if even and (starts_at_zero or (per_interval and steps[0] == 1 and t[0] > 1)):
        message = (
            f"The first interval is labelled {t[0]:g}. It is taken to be as long as the others, "
            "and time is counted from its start."
        )
        remarks.append(("time_axis", message))
        return t - t[0] + steps[0]
    if t[0] > 20 * np.median(steps):
        message = (
            f"The first interval runs from 0 to {t[0]:g}, far longer than the others. If the "
            "column holds labels, such as 202401, number the intervals from 1."
        )
        remarks.append(("time_axis", message))
    return t


def _odd_counts(values: dict[str, Values], rows: Rows, indices: Index) -> list[tuple[str, str]]:
    if "failures" not in values or "cumulative_failures" in values:
        return []
    counts = values["failures"]
    is_sum = np.count_nonzero(counts) > 3 and counts[-1] == counts[:-1].sum()
    if is_sum and not values.keys() & {"time", "failure_date", "number"}:
        message = (
            f"The last count, at {rows.place(int(indices[-1]))}, is the sum of the others. "
            "If it is a total, remove it."
        )
        return [("counts", message)]
    return []


def _disagreements(
    values: dict[str, Values], parsed: ParsedSheet, rows: Rows, indices: Index
) -> list[tuple[str, str]]:
    remarks = []
    header = {role: parsed.sheet.header[column] for role, column in parsed.roles.items()}
    for steps, total, used, slack in (
        ("interval", "time", "time", 0.01),
        ("failures", "cumulative_failures", "failures", 0),
    ):
        if steps in values and total in values:
            implied = np.diff(values[total], prepend=0)
            differs = np.abs(implied - values[steps]) > slack * np.abs(np.median(implied))
            if differs.any():
                other = total if used == steps else steps
                message = (
                    f"Columns {header[steps]!r} and {header[total]!r} disagree, first at "
                    f"{rows.place(int(indices[differs.argmax()]))}. {header[used]!r} is used; "
                    f"--columns '{other}={header[other]}' uses the other."
                )
                remarks.append(("columns_disagree", message))
    if (
        "number" in values
        and "time" not in values
        and (jumps := np.diff(values["number"]) != 1).any()
    ):
        message = (
            f"Column {header['number']!r} does not count on by one at "
            f"{rows.place(int(indices[jumps.argmax() + 1]))}. If a row is missing or repeated, "
            "all later times are shifted."
        )
        remarks.append(("numbering", message))
    return remarks
