"""The fleet of a field log: when each unit entered service, and how many were at risk by age."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from srgm_lib.fleet import Fleet, Spells
from srgm_lib.intake.kinds.field_log.cohorts import Units
from srgm_lib.intake.notes import Note, counted
from srgm_lib.intake.rules.selection import Selection
from srgm_lib.intake.sheet import Mask, Values
from srgm_lib.intake.values.identifiers import earliest_by_id, repeats

_SETTLED_SHARE, _ENOUGH_DELAYS = 0.99, 10


@dataclass(frozen=True, eq=False)
class Service:
    """When the unit of each row entered service.

    Attributes:
        start: (n,) the day of registration. For a failed unit without one, an estimate.
        uncertain: (n,) the other units without one. Their `start` is the day of production.
        delays: [k] the share of units that are registered k days after production.
        fleet: (n,) one row for each unit, or counted batch of units, of the fleet.
        first_failure: (n,) the day of the unit's first failure of any cause.
    """

    start: Values
    uncertain: Mask
    delays: Values
    fleet: Mask
    first_failure: Values


def find_service(selection: Selection, units: Units, as_of: int, notes: list[Note]) -> Service:
    columns, sound = selection.columns, selection.sound
    production, failure = columns["production_date"], columns["failure_date"]
    start = columns["registration_date"].copy()
    listed = units.listed & sound
    fleet = listed & ~repeats(units.codes, listed)
    first_failure = earliest_by_id(failure, units.codes, sound)
    missing = np.isnan(start) & sound & ~np.isnan(production)
    if not units.some_unregistered:
        return Service(start, missing, np.ones(1), fleet, first_failure)

    observed = sound & (columns["registration_delay"] >= 0)
    observed &= ~repeats(units.codes, observed)
    pairs = _pairs(
        *(columns[c][observed] for c in ("registration_delay", "production_date", "units"))
    )
    lacking = float(columns["units"][missing & ~repeats(units.codes, missing)].sum())
    n_missing, by_delay = selection.rows.census.agree(
        "delays", partial(_units_by_delay, as_of), (missing.any(), lacking, pairs), guess=False
    )
    if by_delay is None:
        return Service(start, missing, np.ones(1), fleet, first_failure)
    tally = np.array(by_delay)
    delays = tally / tally.sum() if tally.any() else np.ones(1)
    start[missing] = production[missing]
    failed = missing & ~np.isnan(first_failure)
    # A unit was registered before it failed, so only the delays up to then are possible.
    longest = np.clip((first_failure - production)[failed], 0, len(delays) - 1).astype(np.intp)
    mean_up_to = np.cumsum(delays * np.arange(len(delays))) / np.maximum(np.cumsum(delays), 1e-300)
    start[failed] += np.round(mean_up_to[longest])
    if tally.any():
        how = (
            f"They are estimated from the production dates and the {tally.sum():,.0f} observed "
            f"delays to registration (mean {mean_up_to[-1]:.0f} days)."
        )
    else:
        how = "No delay to registration is known, so ages count from production and are too high."
    message = f"Registration dates are missing for {counted(n_missing, 'unit')}. {how}"
    notes.append(Note("warning", "registration", message))
    return Service(start, missing & ~failed, delays, fleet, first_failure)


def at_risk_by_age(fleet: Fleet) -> Values:
    """[a] the units at risk on day a of their service."""
    risk = _at_risk(fleet.listed, fleet.now)
    if (waiting := fleet.unregistered) and (since := _at_risk(waiting.spells, fleet.now)).size:
        # After a delay of d days, day a of service is day a + d since production.
        shares = np.bincount(waiting.days, waiting.shares)
        more = np.convolve(since, shares[::-1])[shares.size - 1 :]
        risk, shorter = (risk, more) if risk.size > more.size else (more, risk)
        risk[: shorter.size] += shorter
    return risk[: int(min(fleet.warranty, risk.size))]


def _at_risk(spells: Spells, now: float) -> Values:
    start, stop = spells.start - spells.entered, np.minimum(spells.stop, now) - spells.entered
    units = spells.units
    if not (some := stop > start).all():
        start, stop, units = start[some], stop[some], units[some]
    stops = np.bincount(stop.astype(np.intp), units, minlength=1)
    leaving = stops - np.bincount(start.astype(np.intp), units, len(stops))
    return np.cumsum(leaving[:0:-1], dtype=float)[::-1]


def _pairs(delays: Values, began: Values, units: Values) -> Values:
    """(4, distinct) each delay and its first day, with the rows and the units that have them."""
    codes, keys = pd.factorize(began.astype(np.int64) * 2**32 + delays.astype(np.int64))
    return np.array([keys % 2**32, keys // 2**32, np.bincount(codes), np.bincount(codes, units)])


def _units_by_delay(as_of: int, evidence: list[tuple]) -> tuple[float, tuple[float, ...] | None]:
    """The units with no registration date and, if any row lacks one, the others by their delay.

    Only delays that began long enough ago count. Of the recent ones, just the short are known yet.
    """
    is_missing, n_missing, pairs = zip(*evidence, strict=True)
    if not any(is_missing):
        return 0, None
    waits, began, n_rows, units = np.concatenate(pairs, axis=1)
    up_to = np.cumsum(np.bincount(delays := waits.astype(np.intp), n_rows))
    old = began <= as_of - np.searchsorted(up_to, _SETTLED_SHARE * n_rows.sum())
    old |= n_rows[old].sum() < _ENOUGH_DELAYS
    return sum(n_missing), tuple(np.bincount(delays[old], units[old]).tolist())
