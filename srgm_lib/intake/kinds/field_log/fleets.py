"""The rows of a field log as fleets: spells at risk, and failures."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from srgm_lib.fleet import Failures, Fleet, Spells, count_earlier
from srgm_lib.intake.kinds.factors import Factors
from srgm_lib.intake.kinds.field_log.cohorts import FieldSelection
from srgm_lib.intake.kinds.field_log.exposure import Service
from srgm_lib.intake.kinds.periods import PERIOD_DAYS
from srgm_lib.intake.sheet import Index, Values
from srgm_lib.settings.intake import IntakeSettings

_NEARLY_ALL = 0.9
"""The share that must have a production date for builds to go by it, and the share of failures that
must retire their unit for a failure to be taken to end its life."""

_MOST_SPELLS = 2_000_000
"""Where spreading units over every delay would make more spells, the delays are pooled."""


def month_of(days: Values) -> Index:
    """Months since 1970. A table of the days is far quicker than converting each."""
    first, last = (int(days.min()), int(days.max())) if days.size else (0, 0)
    table = np.arange(first, last + 1).astype("datetime64[D]").astype("datetime64[M]")
    return table.astype(np.int32)[(days - first).astype(np.intp)]


@dataclass(frozen=True, eq=False)
class FleetMaker:
    selection: FieldSelection
    service: Service
    as_of: int
    settings: IntakeSettings

    @cached_property
    def factors(self) -> Factors:
        selection, fleet = self.selection, self.service.fleet
        unfailed = fleet & np.isnan(selection.columns["failure_date"])
        weights = selection.columns["units"]
        return Factors.of(
            selection.rows, selection.units.codes, fleet, weights, unfailed, self.settings
        )

    @cached_property
    def _mileage(self) -> Values:
        return self.selection.rows.values("mileage")

    def of(self, spells: Spells, failed: Index) -> Fleet:
        """The fleet of these spells, with the failures of these rows."""
        settings, columns = self.settings, self.selection.columns
        at, reported = columns["failure_date"][failed], columns["report_date"][failed]
        entered = self.service.start[failed]
        limit_age = np.full(failed.size, np.nan, np.float32)
        if settings.warranty_mileage:
            with np.errstate(divide="ignore"):
                limit_age = (at + 0.5 - entered) * (
                    settings.warranty_mileage / self._mileage[failed]
                )
        earlier = count_earlier(self.selection.units.codes[failed], np.fmax(at, reported))
        failures = Failures(
            *self._identity(failed),
            self._start(failed),
            at,
            np.ones(failed.size, np.float32),
            reported,
            earlier,
            limit_age,
        )
        retiring = failed.size and (self._stop(failed) == at + 1).mean() >= _NEARLY_ALL
        return Fleet(
            spells,
            failures,
            now=self.as_of + 1,
            clock="D",
            period=PERIOD_DAYS[settings.period],
            warranty=(settings.warranty_days or np.inf) + 1,
            failure_ends_life=bool(settings.failure_ends_life or retiring),
            factors=self.factors.names,
        )

    def spells(self, rows: Index, ended: Index, planned: Index) -> Spells:
        """Of the units in `rows`, less the lives that `ended`, and with the `planned` sales."""
        service, monthly = self.service, self.selection.monthly
        spread = service.uncertain[rows] | monthly[rows]
        spells = self._spells(rows[~spread])
        if spread.any():
            unsure = service.uncertain[rows]
            spells = spells.join(_delayed(self._spells(rows[unsure]), service.delays))
            spells = spells.join(_through_the_month(self._spells(rows[spread & ~unsure])))
            if not self._by_production:
                spells = replace(spells, built=month_of(spells.entered))
            spells = spells.take(spells.start <= self.as_of).merged()
        if ended.size:
            spells = spells.join(self._ended(ended))
        return spells.join(self._sales(planned, spells)) if planned.size else spells

    @cached_property
    def _by_production(self) -> bool:
        """Builds go by the month of production if units and failures have it; else of entry."""
        columns = self.selection.columns
        failed = self.selection.sound & ~np.isnan(columns["failure_date"])
        known = ~np.isnan(columns["production_date"])
        return all(
            known[rows].sum() >= _NEARLY_ALL * rows.sum() for rows in (self.service.fleet, failed)
        )

    def _identity(self, rows: Index) -> tuple[Values, Index, Index]:
        entered = built = self.service.start[rows]
        if self._by_production:
            built = np.fmin(self.selection.columns["production_date"][rows], entered)
        return entered, month_of(built), self.factors.levels[rows]

    def _stop(self, rows: Index) -> Values:
        if (retired := self.selection.columns.get("retired_date")) is None:
            return np.full(rows.size, np.inf, np.float32)
        return np.where(retired[rows] <= self.as_of, retired[rows] + 1, np.inf)

    def _start(self, rows: Index) -> Values:
        start, observed = self.service.start[rows], self.selection.columns.get("observed_from")
        return start if observed is None else np.fmax(start, observed[rows])

    def _spells(self, rows: Index) -> Spells:
        start, units = self._start(rows), self.selection.columns["units"][rows]
        return Spells(*self._identity(rows), start, self._stop(rows), start + 1, units).merged()

    def _ended(self, rows: Index) -> Spells:
        start = self.selection.columns["failure_date"][rows] + 1
        known = np.fmax(start, self.selection.columns["report_date"][rows] + 1)
        ended = Spells(*self._identity(rows), start, self._stop(rows), known, -np.ones(rows.size))
        return ended.take(ended.start < ended.stop).merged()

    def _sales(self, rows: Index, fleet: Spells) -> Spells:
        """They are of the latest build, and like the newest unit where no level is given."""
        selection, levels = self.selection, self.factors.levels[rows]
        for place, names in enumerate(self.factors.names.values()):
            blank = np.array(names)[levels[:, place]] == "(blank)"
            levels[blank, place] = fleet.levels[fleet.entered.argmax(), place]
        day, never = selection.planned[rows], np.full(rows.size, np.inf)
        built = np.full(rows.size, fleet.built.max())
        sales = Spells(day, built, levels, day, never, never, selection.columns["units"][rows])
        if selection.monthly[rows].any():
            sales = _through_the_month(sales)
        return sales.take(sales.start > self.as_of)


def _shifted(spells: Spells, rows: Index, days: Index, shares: Values) -> Spells:
    """These rows of the spells, entering service `days` later, with a share of their units."""
    some = spells.take(rows)
    entered = (some.entered + days).astype(np.float32)
    start = np.maximum(some.start, entered)
    known = np.maximum(some.known, start + 1)
    some = replace(some, entered=entered, start=start, known=known, units=some.units * shares)
    return some.take(some.start < some.stop)


def _delayed(spells: Spells, shares: Values) -> Spells:
    """Each unit is spread over all observed delays: a mean delay would blur the oldest ages."""
    count, days = len(spells.units), np.flatnonzero(shares)
    pool = np.arange(days.size) // -(-days.size * max(count, 1) // _MOST_SPELLS)
    pooled = np.bincount(pool, shares[days])
    days = np.round(np.bincount(pool, shares[days] * days) / pooled)
    return _shifted(
        spells, np.arange(count).repeat(days.size), np.tile(days, count), np.tile(pooled, count)
    )


def _through_the_month(spells: Spells) -> Spells:
    following = (month_of(spells.entered) + 1).astype("datetime64[M]").astype("datetime64[D]")
    lengths = following.astype(np.int64) - spells.entered
    rows, days = np.nonzero(np.arange(31) < lengths[:, None])
    return _shifted(spells, rows, days, 1 / lengths[rows])
