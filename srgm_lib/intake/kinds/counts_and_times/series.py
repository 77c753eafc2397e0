"""Counts and failure times as series."""

from dataclasses import replace

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.intake.kinds.counts_and_times.calendar import dates_of, goes_by_dates
from srgm_lib.intake.kinds.counts_and_times.effort import with_effort
from srgm_lib.intake.kinds.counts_and_times.modes import modes_of
from srgm_lib.intake.kinds.counts_and_times.selection import time_unit
from srgm_lib.intake.kinds.derived import Derived, Totals
from srgm_lib.intake.notes import Note
from srgm_lib.intake.rows.roles import covariate_roles
from srgm_lib.intake.rows.selection import Fate, Selection, members
from srgm_lib.intake.sheet import Values
from srgm_lib.series import Modes, Series
from srgm_lib.settings.intake import IntakeSettings


def derive_sequences(
    selection: Selection, totals: Totals, settings: IntakeSettings, notes: list[Note]
) -> Derived:
    rows, groups, columns = selection.rows, selection.series, selection.columns
    used = selection.fate == Fate.USED
    start, end = settings.start_time or 0.0, settings.end_time
    sheet_numbers = rows.sheet_numbers
    series, beyond_end, arrivals = [], 0, {}
    kept_and_all = (members(groups.codes, m, len(groups.names)) for m in (used, selection.valid))
    for name, indices, uncut in zip(groups.names, *kept_and_all, strict=True):
        if not indices.size:
            continue
        parsed = rows.sheets[sheet_numbers[indices[0]]]
        unit = time_unit(rows, parsed, name)
        if (
            "period" in settings.model_fields_set
            and unit != settings.period
            and not goes_by_dates(parsed)
        ):
            message = (
                f"--period {settings.period} does not apply to counts or times. "
                f"The horizon, the target and all rates go by the {unit}."
            )
            notes.append(Note("warning", "period", message))
        plan = indices[:0]
        if "planned" in columns:
            indices, plan = (
                indices[~columns["planned"][indices]],
                indices[columns["planned"][indices]],
            )
        t, failures, exposure = (
            columns[role][indices] for role in ("time", "failures", "exposure")
        )
        # Counts start with a whole interval, even if the start time lies inside it.
        origin = (
            start if rows.kind == "times" or not start else t[0] - columns["interval"][indices[0]]
        )
        if end is not None and (t > end).any():
            beyond_end += int((t > end).sum()) + plan.size
        t = t - origin
        if goes_by_dates(parsed) and end is None:
            arrivals[name] = columns["failure_date"][indices][failures > 0], failures[failures > 0]
        if rows.kind == "times":
            full = Series.from_times(np.sort(t[failures > 0]), t.max(), name=name, time_unit=unit)
        else:
            weights = None if np.isnan(exposure).all() else exposure[t > 0]
            full = Series.from_counts(
                failures[t > 0], t[t > 0], exposure=weights, name=name, time_unit=unit
            )
        if "planned" in columns:
            kept = np.append(indices[t > 0], plan)
            effort = np.column_stack([columns[role][kept] for role in covariate_roles(settings)])
            full = with_effort(full, effort, columns["time"][plan] - origin, settings, notes)
        one = full if end is None else ending_at(full, end - origin)
        if goes_by_dates(parsed) and not one.is_times and one.t.size:
            days = columns["failure_date"][indices][t > 0][: one.t.size]
            one = replace(one, dates=dates_of(one, days))
        if "mode_class" in parsed.roles and one.n_failures:
            in_order = indices[failures > 0][np.argsort(t[failures > 0], kind="stable")][
                : one.t.size
            ]
            failed = uncut[columns["failures"][uncut] > 0]
            modes = modes_of(rows, failed, columns["effectiveness"], name)
            places = np.searchsorted(failed, in_order)
            one = replace(one, modes=Modes(*(each[places] for each in vars(modes).values())))
        series.append(one)
    return Derived(series, beyond_end, arrivals=arrivals)


def ending_at(series: Series, end: float) -> Series:
    if series.is_times or end <= series.end_time:
        return series.until(end)
    if series.exposure is not None or series.effort:
        unknown = "effort" if series.effort else "exposure"
        raise InputError(
            f"Series {series.name!r}: --end-time is after its last interval, where the "
            f"{unknown} is unknown. Add rows with no failures instead."
        )
    t = np.append(series.t, _further_ends(series, end))
    failures = np.pad(series.failures, (0, t.size - series.t.size))
    return replace(series, t=t, failures=failures, end_time=end)


def _further_ends(series: Series, end: float) -> Values:
    """Intervals as long as the last one, or longer if those would swamp the series."""
    rest = end - series.end_time
    step = max(series.widths[-1] if series.t.size else rest, rest / max(series.t.size, 100))
    return np.append(series.end_time + step * np.arange(1, np.ceil(rest / step - 1e-9)), end)
