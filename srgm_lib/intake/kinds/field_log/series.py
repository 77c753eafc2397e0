"""A field log as failures per period of age, set against the units at risk."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.fleet import Fleet
from srgm_lib.intake import limits
from srgm_lib.intake.kinds.derived import Derived, Tallies, Totals, failures_table, log_arrivals
from srgm_lib.intake.kinds.factors import EventMaker
from srgm_lib.intake.kinds.field_log.calendar import with_calendars
from srgm_lib.intake.kinds.field_log.cohorts import FieldSelection, Units
from srgm_lib.intake.kinds.field_log.exposure import (
    Service,
    at_risk_by_age,
    find_service,
    tally_registrations,
)
from srgm_lib.intake.kinds.field_log.fleets import FleetMaker, tally_fleet
from srgm_lib.intake.kinds.field_log.tables import production_table
from srgm_lib.intake.kinds.periods import PERIOD_DAYS, Periods, cut
from srgm_lib.intake.kinds.quantities import one_for_each_failure
from srgm_lib.intake.kinds.reporting import describe_delays
from srgm_lib.intake.notes import Note, counted, listed
from srgm_lib.intake.rows.selection import Fate, Selection, members
from srgm_lib.intake.sheet import Mask, Values
from srgm_lib.series import BY_AGE, Series
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.truncation import reporting_delays, under_mileage_limit

_NO_UNIT = 1e-9
"""Less than this is the rounding error of units that were spread over several days."""

_LEAST_MILEAGES = 10


def tally_field(selection: FieldSelection, settings: IntakeSettings) -> Tallies:
    return tally_registrations(selection) | tally_fleet(selection, settings)


def derive_field(
    selection: FieldSelection, totals: Totals, settings: IntakeSettings, notes: list[Note]
) -> Derived:
    if (as_of := totals.as_of) is None:
        return Derived([], 0)
    units, groups = selection.units, selection.series
    service = find_service(selection, totals.tallies, as_of, notes)
    failure = selection.columns["failure_date"]
    failed = (selection.fate == Fate.USED) & ~np.isnan(failure)
    ages = np.where(failed, failure - service.start, 0).astype(np.int32)
    describe_delays(selection, failed, as_of, settings.period, notes)
    maker = FleetMaker.for_all(selection, service, totals.tallies, as_of, settings)
    cohorts = units.cohorts
    has_units = np.bincount(cohorts.codes[service.fleet], minlength=len(cohorts.names)) > 0
    ended = selection.valid & ~np.isnan(failure) & settings.failure_ends_life
    cohort_of = np.zeros(len(groups.names), np.intp)
    cohort_of[groups.codes] = units.cohorts.codes
    has_fleet = np.zeros(len(groups.names), bool)
    has_fleet[groups.codes[service.fleet]] = units.cohorts is groups

    planned = selection.valid & ~np.isnan(selection.planned)
    fleets = maker.in_service(cohorts, service.fleet, ended, planned) if has_units.any() else []
    # With no fleet, the failed units stand in for it, to show how far ages were observed.
    alone, nobody = failed & ~has_units[cohorts.codes], np.zeros(len(failed), bool)
    stand_ins = maker.in_service(groups, alone, nobody, nobody) if alone.any() else []
    rows_of = members(groups.codes, failed, len(groups.names))
    own = settings.of_each(groups.names)

    series, codes, shares, points = [], [], {}, 0
    events = EventMaker(selection)
    included, step = failed.copy(), PERIOD_DAYS[settings.period]
    for code, (indices, failures) in enumerate(zip(rows_of, maker.failures(rows_of), strict=True)):
        name, is_known = groups.names[code], has_units[cohort_of[code]]
        if not indices.size and not has_fleet[code]:
            continue
        fleet = maker.fleet(
            fleets[cohort_of[code]] if is_known else stand_ins[code], failures, indices, own[code]
        )
        risk, failure_ages = _risk(fleet, own[code], name), ages[indices]
        if (outside := np.append(risk, 0)[np.minimum(failure_ages, risk.size)] <= _NO_UNIT).any():
            raise InputError(
                f"{selection.rows.place(indices[outside.argmax()])}: no unit of the fleet was at "
                "risk at the age of this failure. Check its registration date, and the fleet."
            )
        if not (length := int(np.flatnonzero(risk > _NO_UNIT).max(initial=-1)) + 1):
            continue
        if not is_known and settings.end_time is None:
            # An unknown few have reached the highest ages, whose empty periods would invent growth.
            youngest = int(fleet.now - fleet.spells.entered.max())
            length = min(length, max(youngest, (int(failure_ages.max()) // step + 1) * step))
        periods = cut(length, settings.period, settings.end_time, name, None)
        limits.POINTS.check(points := points + periods.t.size, "The input")
        included[indices] = failure_ages < periods.edges[-1]
        if (fleet.failures.reported >= fleet.failures.at).any():
            shares[name] = _completeness(fleet, periods, risk)
        if settings.end_time is not None:
            oldest = (
                min(fleet.warranty, periods.edges[-1])
                if periods.edges[-1] < length
                else fleet.warranty
            )
            fleet = replace(fleet, warranty=oldest, failures=fleet.failures.take(included[indices]))
        exposure = periods.total(risk) / np.diff(periods.edges) if is_known else None
        counts, t = periods.count(ages[one_for_each_failure(selection, indices)]), periods.t
        first = fleet.listed.start if is_known else failure[indices]
        first = min(first.min(initial=as_of), failure[indices].min(initial=as_of))
        series.append(
            Series(
                name,
                BY_AGE,
                t,
                counts,
                t[-1],
                exposure,
                settings.period,
                None,
                fleet if is_known else None,
                events=events.of(indices[included[indices]], int(first), as_of + 1),
            )
        )
        codes.append(code)

    served = np.isin(
        units.cohorts.codes[planned],
        [cohort_of[c] for c, one in zip(codes, series, strict=True) if one.fleet],
    )
    _check_sales(selection, planned, served, as_of, notes)
    _describe_exposure(selection, units, service, failed, series, settings, notes)
    estimated = np.isnan(selection.columns["registration_date"])
    tables = {
        "failures": failures_table(selection, included, ages, estimated),
        "production_months": production_table(
            selection, service, included, {code: cohort_of[code] for code in codes}, as_of, step
        ),
    }
    arrivals = {} if settings.end_time else log_arrivals(selection, failed)
    series = with_calendars(series, selection, alone & included, as_of, settings)
    return Derived(series, int((failed & ~included).sum()), shares, tables, arrivals)


def _risk(fleet: Fleet, settings: IntakeSettings, name: str) -> Values:
    """[a] the units whose failures on day a of their service would be in the log."""
    spells, failures, risk = fleet.listed, fleet.failures, at_risk_by_age(fleet)
    ages = failures.at - failures.entered
    if (spells.units < 0).any():
        # Counts by registration date need not match the failed units' dates to the day.
        failed = np.bincount(ages.astype(np.intp), failures.count, risk.size)
        risk = np.maximum(risk, failed[: risk.size])
    if settings.warranty_mileage:
        if np.count_nonzero(failures.limit_age > 0) < min(_LEAST_MILEAGES, ages.size):
            raise InputError(
                f"Series {name!r} has too few mileages for --warranty-mileage, which learns from "
                f"them how fast units are used. Give {_LEAST_MILEAGES} or more, or leave it out."
            )
        risk = risk * under_mileage_limit(
            ages + 0.5, failures.limit_age, np.arange(risk.size) + 0.5
        )
    return np.where(risk > _NO_UNIT, risk, 0)


def _completeness(fleet: Fleet, periods: Periods, risk: Values) -> Values:
    """The reported share of each period of age. Units of age L were at age a, L - a days ago."""
    delays = reporting_delays(fleet.failures.at, fleet.failures.reported, fleet.now - 1)
    unreported = 1 - delays.share(np.arange(delays.values[-1] + 1))
    size = periods.edges[-1] + unreported.size
    by_age = np.bincount(np.rint(fleet.ages * fleet.period).astype(np.intp), fleet.units, size + 1)
    pending = np.correlate(by_age[1 : size + 1], unreported, "valid")
    return np.clip(1 - periods.total(pending) / np.maximum(periods.total(risk), _NO_UNIT), 0, 1)


def _check_sales(
    selection: FieldSelection, planned: Mask, served: Mask, as_of: int, notes: list[Note]
) -> None:
    rows = np.flatnonzero(planned)
    if not served.all():
        raise InputError(
            f"{selection.rows.place(rows[served.argmin()])}: these sales belong to no series that "
            "has a fleet. Give the fleet, and give --sales the columns of --group-by and --where."
        )
    message = (
        "Sales up to the as-of date, as at {place}, are taken to be in the fleet already, and are "
        "not added."
    )
    past = planned & (selection.planned <= as_of)
    selection.rows.note_count(notes, past, Note("info", "sales", message))


def _describe_exposure(
    selection: Selection,
    units: Units,
    service: Service,
    failed: Mask,
    series: list[Series],
    settings: IntakeSettings,
    notes: list[Note],
) -> None:
    rows, size = selection.rows, selection.columns["units"][service.fleet].sum()
    leaving = sum(bool(each.fleet and each.fleet.failure_ends_life) for each in series)
    without = [each.name for each in series if each.exposure is None]
    evidence = without, (len(series), service.fleet.sum(), size, leaving)
    write = partial(_exposure_notes, bool(settings.fleet))
    notes.append(rows.partial_note("exposure", write, evidence))
    if settings.fleet and all("unit_id" in parsed.roles for parsed in rows.sheets):
        message = (
            "{count} of units that the fleet file does not list, as at {place}. "
            "The file must list failed units too, or rates come out too high."
        )
        strangers = failed & ~np.isin(units.codes, units.codes[service.fleet])
        rows.note_count(notes, strangers, Note("warning", "exposure", message), "failure")


def _exposure_notes(has_file: bool, evidence: list[tuple[list[str], tuple]]) -> Iterator[Note]:
    n_series, n_listed, size, leaving = np.sum([counts for _, counts in evidence], axis=0)
    if without := [name for names, _ in evidence for name in names]:
        message = (
            "There is no fleet data, so counts that fall with age may only reflect a young fleet, "
            "not growing reliability, and no target can be met. "
            "Add the units that have not failed, or pass --fleet."
        )
        if len(without) < n_series:
            message += f" This concerns {listed(without)}."
        yield Note("warning", "exposure", message)
    if n_listed:
        origin = "the fleet file" if has_file else "the log's rows, failed or not"
        after = "leaves the fleet" if leaving else "stays at risk"
        message = f"Exposure comes from {counted(size, 'unit')} in {origin}. A failed unit {after}."
        yield Note("info", "exposure", message)
