"""What the headers of counts and times leave open, settled by their values."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from srgm_lib.intake.detect.candidates import as_counts, best, possible_counts
from srgm_lib.intake.detect.decisions import OPEN, Decisions, Guess
from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.headers import plain
from srgm_lib.intake.kinds.counts_and_times.calendar import goes_by_dates, usual_step
from srgm_lib.intake.kinds.counts_and_times.roles import TIMES_ROLES
from srgm_lib.intake.notes import Note, listed
from srgm_lib.intake.rows.roles import COUNT_ROLES
from srgm_lib.intake.rows.selection import grouped, members, passing
from srgm_lib.intake.rows.table import ParsedSheet, Rows
from srgm_lib.intake.sheet import Values
from srgm_lib.settings.intake import IntakeSettings

# Headers that are used both for a running clock and for the steps of one.
_VAGUE_WITH_COUNTS = {"interval", "intervals", "intervall", "timeinterval", "hours", "testtime"}
_VAGUE_ALONE = {"timetofailure", "ttf", "timeinterval"}


def settle_clock(
    matches: HeaderMatches, parsed: ParsedSheet, columns: dict[str, list[int]], notes: list[Note]
) -> tuple[str, dict[str, list[int]]]:
    """The kind and columns of counts or times, once their values have settled what is open."""
    sheet, values, columns = parsed.sheet, parsed.values, dict(columns)
    kind, is_free = str(parsed.choices.kind), matches.settings.kind is None
    clocks = [role for role in ("time", "interval") if role in columns]
    if list(columns) == ["time"] and is_free:
        _refuse_bare_periods(matches, sheet.header[parsed.roles["time"]], values["time"])
    if len(clocks) == 1 and clocks[0] not in matches.vocabulary.named:
        role = _clock_role(parsed, clocks[0], notes)
        columns[role] = columns.pop(clocks[0])
    if kind == "counts" and is_free and not matches.wide and _lists_failures(columns, values):
        message = "Each row marks one failure, at uneven times, so these are failure times. "
        notes.append(Note("info", "kind", message + "--kind counts overrides.", sheet.source))
        of_times = {role.name for role in TIMES_ROLES}
        return "times", {role: found for role, found in columns.items() if role in of_times}
    return kind, columns


def _refuse_bare_periods(matches: HeaderMatches, header: str, t: Values) -> None:
    if t.size > 2 and (np.diff(t) == 1).all():
        offers = best(as_counts(possible_counts(matches)))
        raise matches.doubt(
            f"column {header!r} numbers periods, but no column holds their failures",
            [
                *(offers or [("another column holds them", "--columns failures=HEADER")]),
                ("each row is one failure", "--kind times"),
            ],
        )


def _clock_role(parsed: ParsedSheet, role: str, notes: list[Note]) -> str:
    sheet, clock, kind = parsed.sheet, parsed.values[role], parsed.choices.kind
    header = sheet.header[parsed.roles[role]]
    if "indicator" in parsed.roles:
        return "interval"
    steps = np.diff(clock[np.isfinite(clock)])
    if "failures" in parsed.roles:
        pysrat = (plain(header), plain(sheet.header[parsed.roles["failures"]])) == ("time", "fault")
        constant = plain(header) in ("time", "t", "days") and steps.size and not steps.any()
        vague = pysrat or constant or plain(header) in _VAGUE_WITH_COUNTS
    else:
        vague = plain(header) in (_VAGUE_ALONE if kind == "times" else _VAGUE_WITH_COUNTS)
    if not vague or not steps.size:
        return role
    rises = steps >= 0 if kind == "times" else steps > 0
    # A mistyped value or a few restarts must not turn a clock into lengths.
    is_clock = (~rises).sum() <= max(1, 0.2 * steps.size) and steps.any()
    role, other = ("time", "interval") if is_clock else ("interval", "time")
    message = (
        f"Column {header!r} is read as {'a running clock' if is_clock else 'lengths of intervals'},"
        f" going by its values. If that is wrong, pass --columns '{other}={header}'."
    )
    notes.append(Note("warning" if steps.size < 10 else "info", "columns", message, sheet.source))
    return role


def _lists_failures(roles: Mapping[str, object], values: Mapping[str, Values]) -> bool:
    if "indicator" in roles:
        return not any(values[role].any() for role in COUNT_ROLES if role in values)
    if "time" not in roles or "time" not in values or "exposure" in roles:
        return False
    if "failures" in values:
        one_each = values["failures"] == 1
    else:
        total = values["cumulative_failures"]
        one_each = (np.diff(total, prepend=0) == 1) | (total == 1)
    steps = np.diff(values["time"])
    steps = steps[steps > 0]
    return bool(one_each.all() and steps.size > 1 and not np.allclose(steps, steps[0], atol=0))


def choose_period(
    rows: Rows, decisions: Decisions, settings: IntakeSettings, notes: list[Note]
) -> None:
    """The unit of time of dated counts is the usual step of each series."""
    dated = rows.per_sheet([goes_by_dates(parsed) for parsed in rows.sheets])
    if not dated.any():
        return
    decisions.record("series_periods", decisions.known.series_periods, "")

    def guess() -> Guess:
        series, days = grouped(rows, rows.groups.values()), rows.values("failure_date")
        rows_of = members(
            series.codes, dated & passing(rows, *rows.filters.values()), len(series.names)
        )
        steps = {name: usual_step(days[at]) for name, at in zip(series.names, rows_of, strict=True)}
        if not (tally := Counter(filter(None, steps.values()))):
            return OPEN
        ((period, _),) = tally.most_common(1)
        if others := {name: step for name, step in steps.items() if step not in (None, period)}:
            decisions.record("series_periods", others, "Their dates have another usual step.")
            message = (
                f"The unit of time is the {period}, except in {listed(list(others))}. A target or "
                "horizon applies to each series in its own unit. --period gives all the same one."
            )
            notes.append(Note("warning", "period", message))
        return period, f"The dates usually step by the {period}."

    is_set = "period" in settings.model_fields_set
    decisions.make("period", guess, settings.period if is_set else None)


def choose_whole_months(
    rows: Rows, decisions: Decisions, settings: IntakeSettings, notes: list[Note]
) -> None:
    def guess() -> Guess:
        days = rows.values("failure_date")
        dates = days[np.isfinite(days)].astype("M8[D]")
        is_by_month = dates.size and (dates[:1000] == dates[:1000].astype("M8[M]")).all()
        if is_by_month and (dates == dates.astype("M8[M]")).all() and np.unique(dates).size > 2:
            return True, "Every date is the first of a month."
        return OPEN

    decisions.make("whole_months", guess)
