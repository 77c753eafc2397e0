"""How much of the latest periods has yet to be reported."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from srgm_lib.intake.kinds.periods import PERIOD_DAYS
from srgm_lib.intake.notes import Note, counted
from srgm_lib.intake.rows.selection import Selection
from srgm_lib.intake.sheet import Mask, Values
from srgm_lib.truncation import reporting_delays

COMPLETE = 0.95

_USUAL = 0.99
"""The mean delay is capped at this quantile, or one very late report could double it."""

_LONG_DELAY = 0.75
"""In lengths of the log. If many delays are this long, there will be longer ones still unseen."""


def describe_delays(
    selection: Selection, failed: Mask, as_of: int, period: str, notes: list[Note]
) -> None:
    if selection.rows.has("report_date"):
        dates = [selection.columns[role][failed] for role in ("failure_date", "report_date")]
        write = partial(_delay_notes, as_of, period)
        notes.append(selection.rows.partial_note("delays", write, dates))


def _delay_notes(as_of: int, period: str, dates: list[list[Values]]) -> Iterator[Note]:
    days, reported = map(np.concatenate, zip(*dates, strict=True))
    if not (reported >= days).any():
        return
    delays, step = reporting_delays(days, reported, as_of), PERIOD_DAYS[period]
    if delays.ignored:
        message = (
            "The report dates are bunched at the end of the log, like the date of an export, so "
            "no delays can be estimated from them and none are allowed for. If failures are "
            "reported late, the latest rates are too low. Give the date of each failure's report."
        )
        yield Note("warning", "incomplete", message)
    if delays.idle:
        message = (
            f"Reports come in batches, and the last was {counted(delays.idle, 'day')} before the "
            "as-of date. Failures since then are taken to be yet to come in."
        )
        yield Note("warning", "incomplete", message)
    if delays.ignored:
        return
    if n_undated := int(np.isnan(reported).sum()):
        when = "known at once" if delays.at_once else "reported as late as the others"
        message = f"With no report date: {counted(n_undated, 'failure')}, taken to be {when}."
        yield Note("info", "incomplete", message)
    unreported = 1 - delays.share(np.arange(delays.values[-1] + 1))
    by_period = np.add.reduceat(unreported, np.arange(0, len(unreported), step)) / step
    if n_incomplete := int((1 - by_period < COMPLETE).sum()):
        seen = (reported - days)[reported >= days]
        usual = int(np.quantile(seen, _USUAL, method="higher") + delays.idle)
        late = seen.mean(dtype=float) if delays.batched else unreported[:usual].sum()
        message = (
            f"Failures are reported {late:.1f} days late on average, so the latest "
            f"{counted(n_incomplete, period)} before the as-of date are incomplete: about "
            f"{by_period[0]:.0%} of the last {period}'s failures are yet to come in. "
            "Forecasts and verdicts allow for that; the counts are as reported."
        )
        yield Note("warning", "incomplete", message)
    if delays.share(np.array(_LONG_DELAY * (as_of - days.min()))) < COMPLETE:
        message = (
            "Some reporting delays are nearly as long as the log. Longer ones cannot be seen or "
            "allowed for, so more failures may be missing, and the rates too low."
        )
        yield Note("warning", "incomplete", message)
