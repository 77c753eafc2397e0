"""Has the past changed? A series' failures and fleet, against those of its baseline.

With b_i failures on day or point i in the baseline and n_i now, a stretch S has lost too many if

    sum over S of (0.95 b_i - n_i)  >  a tenth of all the baseline's failures, but from 2 to 5

The worst stretch is taken (Page's cumulative sum), so that late reports elsewhere hide no loss,
while a date that was corrected by some days cancels out.

A rolling window drops the oldest failures, or the oldest units with all of theirs. Its start may
move on by the time since the baseline, and by a third of the history more, up to 92 days.
"""

from datetime import date

import numpy as np

from srgm_lib.checks.baseline import Baseline, Columns, Result
from srgm_lib.fleet import Fleet
from srgm_lib.intake.notes import counted
from srgm_lib.intake.values.dates import day_number, day_of
from srgm_lib.series import BY_AGE, Array, Series

_SHARE_KEPT, _FEW_SHARE, _FEW = 0.95, 0.1, (2, 5)
_WINDOW_SHARE, _WINDOW_DAYS = 1 / 3, 92
_FLEET_TOLERANCE = 0.05
_MOST_SHIFTS = 100


def history(one: Series | None, failures: Columns, before: Baseline, as_of: date | None) -> Result:
    """`one` is None for a series that is no longer in the data."""
    slack: float
    if by_date := bool(before.failures):
        old, new = _by_day(before.failures), _by_day(failures)
        elapsed = max((as_of - before.as_of).days, 0) if as_of else 0
        slack = elapsed + min(
            _WINDOW_SHARE * (day_number(before.as_of) - old[0].min()), _WINDOW_DAYS
        )
        if failures and before.series["kind"] == BY_AGE:
            registered = old[0] - before.failures["failure_time"]
            oldest = min((new[0] - failures["failure_time"]).min(), registered.min() + slack)
            old = old[0], old[1] * ~(registered < oldest)
    elif one is None or before.series["kind"] == BY_AGE:  # Its intervals of age may be new ones.
        old = np.zeros(1), np.array([before.series["n_failures"]])
        new, slack = (np.zeros(1), np.array([one.n_failures if one else 0])), 0
    else:
        old, new = _aligned(before.observations, one), (one.t, one.failures)
        slack = _WINDOW_SHARE * one.end_time * one.is_times
    start = min(new[0].min(initial=np.inf), old[0].min(initial=np.inf) + slack) if one else -np.inf
    places, index = np.unique(np.append(old[0], new[0]).round(6), return_inverse=True)
    had = np.bincount(index[: len(old[0])], old[1] * (old[0] >= start), places.size)
    has = np.bincount(index[len(old[0]) :], new[1], places.size)
    excess = np.cumsum(np.append(0, _SHARE_KEPT * had - has))
    last = int((excess - np.minimum.accumulate(excess)).argmax())
    first = last - int(excess[last::-1].argmin())
    if excess[last] - excess[first] <= np.clip(_FEW_SHARE * had.sum(), *_FEW):
        covered = has[places <= old[0].max(initial=-np.inf)].sum()
        message = "The failures of the baseline are still there, but for a few or the oldest."
        return Result("history", True, covered, had.sum(), message)
    observed, expected = has[first:last].sum(), had[first:last].sum()
    span = f" from {day_of(places[first])} to {day_of(places[last - 1])}" if by_date else ""
    if one is not None and not by_date and not one.by_age:
        span = f" from time {places[first]:g} to {places[last - 1]:g}"
    gone = "The series is missing" if one is None else "Failures are missing"
    message = (
        f"{gone}: the run as of {before.as_of} had {counted(expected, 'failure')}{span}, and this "
        f"input has {observed:,.0f}."
    )
    return Result("history", False, observed, expected, message)


def _by_day(failures: Columns) -> tuple[Array, Array]:
    if not failures:
        return np.zeros(0), np.zeros(0)
    days = failures["failure_date"].astype("M8[D]").astype(float)
    return days, np.nan_to_num(failures["quantity"].astype(float), nan=1)


def _shift(before: Columns, one: Series) -> int:
    """How many of its first intervals a series of counts has dropped, going by the best match."""
    old, new = before["failures"], one.failures

    def mismatch(shift: int) -> float:
        n = min(old.size - shift, new.size)
        return float(np.abs(old[shift : shift + n] - new[:n]).mean())

    if one.is_times or not (old.size and new.size) or not (unshifted := mismatch(0)):
        return 0
    # What is left must not be shorter than a window that has only begun to roll.
    most = min(max(old.size // 2, 1), _MOST_SHIFTS)
    shifts = [k for k in range(1, most) if new.size >= old.size - k]
    best = min(shifts, key=mismatch, default=0)
    return best if mismatch(best) < unshifted / 2 else 0


def _aligned(before: Columns, one: Series) -> tuple[Array, Array]:
    """The baseline's times and failures on the series' present axis."""
    if not before:
        return np.zeros(0), np.zeros(0)
    shift = _shift(before, one)
    return before["t"][shift:] - (before["t"][shift - 1] if shift else 0), before["failures"][
        shift:
    ]


def fleet(one: Series, before: Baseline) -> Result | None:
    """The time at risk up to the baseline's as-of date, as it was then and as it is now."""
    if one.exposure is None or not before.series["has_exposure"]:
        return None
    t, exposure = before.observations["t"], before.observations["exposure"]
    widths, may_grow = np.diff(t, prepend=0), False
    expected = least = float(exposure @ widths)
    if one.fleet is None:
        shift = _shift(before.observations, one)
        both = slice(shift, shift + one.t.size)
        expected = least = float(exposure[both] @ widths[both])
        observed = float((one.exposure * one.widths)[: widths[both].size].sum())
    elif one.fleet.clock is None:  # With no dates, new units look just like doubled ones.
        observed, may_grow = one.time_at_risk, True
    else:
        then = float(np.datetime64(before.as_of, one.fleet.clock).astype(int) + 1)
        share = time_at_risk(one.fleet, then) / time_at_risk(one.fleet, one.fleet.now)
        observed = share * one.time_at_risk
        # A rolling window has dropped the units that were older than the oldest that is left.
        oldest = (then - one.fleet.listed.entered.min(initial=then)) / one.fleet.period
        days = (1 if one.fleet.clock == "D" else 30) * one.fleet.period
        slack = (one.fleet.now - then) / one.fleet.period + min(
            _WINDOW_SHARE * t[-1], _WINDOW_DAYS / days
        )
        if 0 < t[-1] - oldest <= slack:
            least = float(np.maximum(exposure - exposure[np.searchsorted(t, oldest)], 0) @ widths)
    grew = observed > (1 + _FLEET_TOLERANCE) * expected and not may_grow
    if not grew and observed >= (1 - _FLEET_TOLERANCE) * least:
        return Result(
            "fleet", True, observed, expected, "The baseline's time at risk is still there."
        )
    message = (
        f"The fleet has {'grown' if grew else 'shrunk'} in the past: the run as of {before.as_of} "
        f"had {expected:,.0f} unit-{one.time_unit}s at risk, and this input has {observed:,.0f} "
        "up to then."
    )
    return Result("fleet", False, observed, expected, message)


def time_at_risk(fleet: Fleet, until: float) -> float:
    """In unit-ticks. Units with no registration date enter after the mean delay."""
    total = 0.0
    waiting = fleet.unregistered
    late = [(waiting.spells, waiting.days @ waiting.shares)] if waiting else []
    for spells, delay in [(fleet.listed, 0), *late]:
        entered = spells.entered.astype(float) + delay
        stop = np.minimum(np.minimum(spells.stop, entered + fleet.warranty), until)
        total += float(np.maximum(stop - np.maximum(spells.start, entered), 0) @ spells.units)
    return total
