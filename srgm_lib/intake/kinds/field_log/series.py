"""A field log as failures per period of age, set against the units at risk."""

from dataclasses import dataclass

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.intake import limits
from srgm_lib.intake.kinds.derived import Derived, failures_table
from srgm_lib.intake.kinds.field_log.cohorts import FieldSelection, Units
from srgm_lib.intake.kinds.field_log.exposure import Service, at_risk, find_service, units_by_length
from srgm_lib.intake.kinds.field_log.tables import mcf_table, production_table
from srgm_lib.intake.kinds.periods import PERIOD_DAYS, cut
from srgm_lib.intake.kinds.reporting import completeness, unreported_share
from srgm_lib.intake.notes import Note, counted, listed
from srgm_lib.intake.rules.selection import Fate, Selection, members
from srgm_lib.intake.sheet import Index, Mask, Values
from srgm_lib.series import Fleet, Series
from srgm_lib.settings.intake import IntakeSettings


@dataclass(frozen=True, eq=False)
class _Cohort:
    """`risk[a]` units were at risk on day a of their service; `alive[L]` are now, after L days."""

    risk: Values
    alive: Values


def derive_field(
    selection: FieldSelection, as_of: int | None, settings: IntakeSettings, notes: list[Note]
) -> Derived:
    if as_of is None:
        return Derived([], 0)
    units, groups = selection.units, selection.series
    service = find_service(selection, units, as_of, notes)
    failure = selection.columns["failure_date"]
    failed = (selection.fate == Fate.USED) & ~np.isnan(failure)
    ages = np.where(failed, failure - service.start, 0).astype(np.int32)
    unreported = unreported_share(selection, failed, as_of, settings.period, notes)
    n_cohorts = len(units.cohorts.names)
    fleets = members(units.cohorts.codes, service.fleet, n_cohorts)
    ended = selection.sound & ~np.isnan(failure) & settings.failure_ends_life
    lives_ended = members(units.cohorts.codes, ended, n_cohorts)
    cohort_of = np.zeros(len(groups.names), np.intp)
    cohort_of[groups.codes] = units.cohorts.codes
    has_fleet = np.zeros(len(groups.names), bool)
    has_fleet[groups.codes[service.fleet]] = units.cohorts is groups

    series, codes, shares, points = [], [], {}, 0
    included, step = failed.copy(), PERIOD_DAYS[settings.period]
    for code, own in enumerate(members(groups.codes, failed, len(groups.names))):
        name, fleet = groups.names[code], fleets[cohort_of[code]]
        if not own.size and not has_fleet[code]:
            continue
        cohort = _cohort(selection, service, fleet, lives_ended[cohort_of[code]], own, as_of)
        length = int(np.flatnonzero(cohort.risk > 1e-9).max(initial=-1)) + 1
        own_ages = ages[own]
        if own.size and own_ages.max() >= length:
            raise InputError(
                f"{selection.rows.place(own[own_ages.argmax()])}: no unit of the fleet was at "
                "risk at the age of this failure. Check its registration date, and the fleet."
            )
        if not length:
            continue
        if not fleet.size and settings.end_time is None:
            # An unknown few have reached the highest ages, whose empty periods would invent growth.
            youngest = int(np.flatnonzero(cohort.alive > 1e-9)[0])
            length = min(length, max(youngest, (int(own_ages.max()) // step + 1) * step))
        periods = cut(length, settings.period, settings.end_time, name, None)
        limits.POINTS.check(points := points + periods.t.size, "The input")
        included[own] = own_ages < periods.edges[-1]
        exposure, now = None, None
        if fleet.size:
            exposure = periods.total(cohort.risk) / np.diff(periods.edges)
            lengths = np.flatnonzero(cohort.alive > 1e-9)
            now = Fleet(lengths / step, cohort.alive[lengths], settings.failure_ends_life)
        counts, t = periods.count(own_ages), periods.t
        series.append(
            Series(name, "field_log", t, counts, t[-1], exposure, settings.period, None, now)
        )
        codes.append(code)
        if unreported is not None:
            shares[name] = completeness(periods, cohort.risk, cohort.alive, unreported)

    _describe_exposure(selection, units, service, failed, series, settings, notes)
    estimated = np.isnan(selection.columns["registration_date"])
    tables = {
        "failures": failures_table(selection, included, ages, estimated),
        "mcf": mcf_table(series),
        "production_months": production_table(
            selection, service, included, {code: cohort_of[code] for code in codes}, as_of, step
        ),
    }
    return Derived(series, int((failed & ~included).sum()), shares, tables)


def _cohort(
    selection: Selection,
    service: Service,
    fleet: Index,
    ended: Index,
    own: Index,
    as_of: int,
) -> _Cohort:
    """With no fleet, the failed units stand in for it, to show how far ages were observed."""
    rows = fleet if fleet.size else own
    alive = units_by_length(service, rows, selection.columns["units"][rows], as_of)
    if not (ended.size and fleet.size):
        return _Cohort(at_risk(alive), alive)
    start = service.start[ended]
    ends = (as_of, service.first_failure[ended])
    would_be, lived = (
        np.bincount((end + 1 - start).astype(np.intp).clip(0, len(alive) - 1), minlength=len(alive))
        for end in ends
    )
    # Counts by registration date need not match the failed units' dates to the day.
    surviving = np.minimum.accumulate(np.maximum(at_risk(alive) - at_risk(would_be), 0))
    return _Cohort(surviving + at_risk(lived), np.append(0, -np.diff(surviving, append=0)))


def _describe_exposure(
    selection: Selection,
    units: Units,
    service: Service,
    failed: Mask,
    series: list[Series],
    settings: IntakeSettings,
    notes: list[Note],
) -> None:
    if without := [each.name for each in series if each.exposure is None]:
        message = (
            "There is no fleet data, so counts that fall with age may only reflect a young fleet, "
            "not growing reliability. Add the units that have not failed, or pass --fleet."
        )
        if len(without) < len(series):
            message += f" This concerns {listed(without)}."
        notes.append(Note("warning", "exposure", message))
    if not service.fleet.any():
        return
    size = selection.columns["units"][service.fleet].sum()
    origin = "the fleet file" if settings.fleet else "the log's rows, failed or not"
    after = "leaves the fleet" if settings.failure_ends_life else "stays at risk"
    message = f"Exposure comes from {counted(size, 'unit')} in {origin}. A failed unit {after}."
    notes.append(Note("info", "exposure", message))
    if not settings.fleet:
        return
    if all("unit_id" in part.layout.roles for part in selection.rows.parts):
        strangers = failed & ~np.isin(units.codes, units.codes[service.fleet])
        if strangers.any():
            message = (
                f"{counted(strangers.sum(), 'failure')} of units that the fleet file does not "
                f"list, as at {selection.rows.place(int(strangers.argmax()))}. "
                "The file must list failed units too, or rates come out too high."
            )
            notes.append(Note("warning", "exposure", message))
