"""How much of the latest periods has yet to be reported."""

import numpy as np

from srgm_lib.intake.kinds.periods import PERIOD_DAYS, Periods
from srgm_lib.intake.notes import Note, counted
from srgm_lib.intake.rules.selection import Selection
from srgm_lib.intake.sheet import Index, Mask, Values

COMPLETE = 0.95
_ENOUGH_DELAYS = 10


def settled(delays: Index, began: Values, as_of: int) -> Mask:
    """The delays that began long enough ago. Of the recent ones, only the short are known yet."""
    up_to = np.cumsum(np.bincount(delays))
    old = began <= as_of - np.searchsorted(up_to, 0.99 * delays.size)
    return old if old.sum() >= _ENOUGH_DELAYS else np.ones(delays.size, bool)


def unreported_share(
    selection: Selection, failed: Mask, as_of: int, period: str, notes: list[Note]
) -> Values | None:
    """[k] the share of the failures of k days ago that are still to be reported."""
    known = failed & (selection.columns["report_delay"] >= 0)
    if not known.any():
        return None
    delays = selection.columns["report_delay"][known].astype(np.intp)
    delays = delays[settled(delays, selection.columns["failure_date"][known], as_of)]
    share = 1 - np.cumsum(np.bincount(delays)) / delays.size
    step = PERIOD_DAYS[period]
    by_period = np.add.reduceat(share, np.arange(0, len(share), step)) / step
    if n_incomplete := int((1 - by_period < COMPLETE).sum()):
        message = (
            f"Failures are reported {delays.mean():.1f} days late on average, so the latest "
            f"{counted(n_incomplete, period)} before the as-of date are incomplete: about "
            f"{by_period[0]:.0%} of the last {period}'s failures are yet to come in. "
            "A fall in the latest counts is not growth."
        )
        notes.append(Note("warning", "incomplete", message))
    return share


def completeness(
    periods: Periods, at_risk: Values, by_length: Values, unreported: Values
) -> Values:
    """The reported share of each period, where `by_length[L]` units were observed for L days."""
    padded = np.concatenate([by_length[1:], np.zeros(len(unreported) + periods.edges[-1])])
    pending = np.correlate(padded[: periods.edges[-1] + len(unreported)], unreported, "valid")
    return np.clip(1 - periods.total(pending) / periods.total(at_risk), 0, 1)
