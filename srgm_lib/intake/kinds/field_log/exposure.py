"""The fleet of a field log: when each unit entered service, and how many were at risk by age."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from srgm_lib.fleet import Fleet, Spells
from srgm_lib.intake.kinds.derived import Tallies
from srgm_lib.intake.kinds.field_log.cohorts import FieldSelection
from srgm_lib.intake.notes import Note, counted
from srgm_lib.intake.sheet import Mask, Values
from srgm_lib.intake.values.identifiers import earliest_by_id, repeats

_SETTLED_SHARE, _ENOUGH_DELAYS = 0.99, 10
_DAY_KEY = 2**32
"""A delay and its first day are one number: the day times this, plus the delay."""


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


def listed_once(selection: FieldSelection) -> Mask:
    """One accepted row for each unit, or counted batch of units, of the fleet."""
    listed = selection.units.listed & selection.valid
    return listed & ~repeats(selection.units.codes, listed)


def _unregistered(selection: FieldSelection) -> Mask:
    columns = selection.columns
    return (
        np.isnan(columns["registration_date"])
        & selection.valid
        & ~np.isnan(columns["production_date"])
    )


def tally_registrations(selection: FieldSelection) -> Tallies:
    """The units that lack a registration date, and the others by their delay and its first day."""
    if not selection.rows.statistics.has_unregistered:
        return {}
    columns, units, missing = selection.columns, selection.units.codes, _unregistered(selection)
    n_missing = int(columns["units"][missing & ~repeats(units, missing)].sum())
    observed = selection.valid & (columns["registration_delay"] >= 0)
    observed &= ~repeats(units, observed)
    delay, began = (
        columns[c][observed].astype(np.int64) for c in ("registration_delay", "production_date")
    )
    codes, keys = pd.factorize(began * _DAY_KEY + delay)

    def by_key(weights: Values | None) -> Counter:
        return Counter(dict(zip(keys.tolist(), np.bincount(codes, weights).tolist(), strict=True)))

    return {
        "unregistered": Counter(rows=int(missing.sum()), units=n_missing),
        "rows by delay": by_key(None),
        "units by delay": by_key(columns["units"][observed]),
    }


def find_service(
    selection: FieldSelection, tallies: Tallies, as_of: int, notes: list[Note]
) -> Service:
    columns, fleet, missing = selection.columns, listed_once(selection), _unregistered(selection)
    production, start = columns["production_date"], columns["registration_date"].copy()
    first_failure = earliest_by_id(columns["failure_date"], selection.units.codes, selection.valid)
    unregistered = tallies.get("unregistered", Counter())
    if not unregistered["rows"]:
        return Service(start, missing, np.ones(1), fleet, first_failure)
    tally, n_missing = _units_by_delay(tallies, as_of), unregistered["units"]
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


def _units_by_delay(tallies: Tallies, as_of: int) -> Values:
    """Only delays that began long enough ago count. Of recent ones, just the short are known."""
    rows, units = tallies["rows by delay"], tallies["units by delay"]
    began, delays = np.divmod(np.array(list(rows), np.int64), _DAY_KEY)
    n_rows, n_units = (np.array([tally[key] for key in rows], float) for tally in (rows, units))
    up_to = np.cumsum(np.bincount(delays, n_rows))
    old = began <= as_of - np.searchsorted(up_to, _SETTLED_SHARE * n_rows.sum())
    old |= n_rows[old].sum() < _ENOUGH_DELAYS
    return np.bincount(delays[old], n_units[old])
