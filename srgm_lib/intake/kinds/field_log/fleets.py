"""The rows of a field log as fleets: spells at risk, and failures."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from srgm_lib.fleet import Failures, Fleet, Spells, count_earlier
from srgm_lib.intake.census import totals
from srgm_lib.intake.kinds.factors import Factors
from srgm_lib.intake.kinds.field_log.cohorts import FieldSelection
from srgm_lib.intake.kinds.field_log.exposure import Service
from srgm_lib.intake.kinds.periods import PERIOD_DAYS
from srgm_lib.intake.kinds.quantities import quantities
from srgm_lib.intake.sheet import Index, Mask, Values
from srgm_lib.intake.values.identifiers import sharing
from srgm_lib.settings.intake import IntakeSettings

_NEARLY_ALL = 0.9
"""The share that must have a production date for builds to go by it, and the share of failures that
must retire their unit for a failure to be taken to end its life."""

_MOST_SPELLS = 2_000_000
"""Where spreading units over every delay would make more spells, the delays are pooled."""

_WORTH_MERGING = 5_000
"""Merging fewer spells costs more than it saves, and a run may have thousands of small fleets."""

_FIRST_DAY, _LAST_DAY = np.array(["1900-01-01", "2300-01-01"], "datetime64[D]").astype(int)
_MONTHS = np.arange(_FIRST_DAY, _LAST_DAY).astype("M8[D]").astype("M8[M]").astype(np.int32)
"""The month of each day on which a unit can plausibly have been built or have entered service."""


def month_of(days: Values) -> Index:
    """Months since 1970. A table of the days is far quicker than converting each."""
    return _MONTHS.take(days.astype(np.intp) - _FIRST_DAY, mode="clip")


def _nearly_all(counts: list[tuple[int, ...]]) -> bool:
    n_units, dated_units, n_failed, dated_failed = totals(counts)
    return dated_units >= _NEARLY_ALL * n_units and dated_failed >= _NEARLY_ALL * n_failed


@dataclass(frozen=True, eq=False)
class FleetMaker:
    """Builds go `by_production` month if units and failures have it; else by that of entry."""

    selection: FieldSelection
    service: Service
    as_of: int
    settings: IntakeSettings
    factors: Factors
    by_production: bool

    @classmethod
    def for_all(
        cls, selection: FieldSelection, service: Service, as_of: int, settings: IntakeSettings
    ) -> "FleetMaker":
        rows, columns, fleet = selection.rows, selection.columns, service.fleet
        failed, dated = (~np.isnan(columns[role]) for role in ("failure_date", "production_date"))
        counts = tuple(
            int(m.sum()) for own in (fleet, failed & selection.sound) for m in (own, own & dated)
        )
        by_production = rows.census.agree("builds", _nearly_all, counts)
        units, weights = selection.units.codes, columns["units"]
        factors = Factors.of(rows, units, fleet, weights, fleet & ~failed, settings)
        return cls(selection, service, as_of, settings, factors, by_production)

    @cached_property
    def _mileage(self) -> Values:
        return self.selection.rows.values("mileage")

    @cached_property
    def _has_several_rows(self) -> Mask:
        found = np.zeros(len(self.selection.fate), bool)
        found[sharing(self.selection.units.codes)] = True
        return found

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
        earlier = np.zeros(failed.size, np.float32)
        if (again := self._has_several_rows[failed]).any():
            units = self.selection.units.codes[failed[again]]
            earlier[again] = count_earlier(units, np.fmax(at, reported)[again])
        failures = Failures(
            *self._identity(failed),
            self._start(failed),
            at,
            quantities(self.selection, failed).astype(np.float32),
            reported,
            earlier,
            limit_age,
        )
        retiring = failed.size and "retired_date" in columns
        retiring = retiring and (self._stop(failed) == at + 1).mean() >= _NEARLY_ALL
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
        unsure = self.service.uncertain[rows]
        monthly = self.selection.monthly[rows] & ~unsure
        spells = self._spells(rows[~(unsure | monthly)])
        spread = [_through_the_month(self._spells(rows[monthly]))] if monthly.any() else []
        if unsure.any():
            delays = self.service.delays
            spread.append(_delayed(self._spells(rows[unsure], delays.size), delays))
        for more in spread:
            if not self.by_production:
                more = replace(more, built=month_of(more.entered))
            is_known = more.start <= self.as_of
            spells = spells.join(more if is_known.all() else more.take(is_known))
        if spread and spells.units.size > _WORTH_MERGING:
            spells = spells.merged()
        if ended.size:
            spells = spells.join(self._ended(ended))
        return spells.join(self._sales(planned, spells)) if planned.size else spells

    def _identity(self, rows: Index) -> tuple[Values, Index, Index]:
        entered = built = self.service.start[rows]
        if self.by_production:
            built = np.fmin(self.selection.columns["production_date"][rows], entered)
        return entered, month_of(built), self.factors.levels[rows]

    def _stop(self, rows: Index) -> Values:
        if (retired := self.selection.columns.get("retired_date")) is None:
            return np.full(rows.size, np.inf, np.float32)
        return np.where(retired[rows] <= self.as_of, retired[rows] + 1, np.inf)

    def _start(self, rows: Index) -> Values:
        start, observed = self.service.start[rows], self.selection.columns.get("observed_from")
        return start if observed is None else np.fmax(start, observed[rows])

    def _spells(self, rows: Index, copies: int = 1) -> Spells:
        """Each will be spread into as many `copies`."""
        units, is_large = self.selection.columns["units"][rows], rows.size * copies > _WORTH_MERGING
        if is_large:
            rows, units = self._alike(rows, units)
        start = self._start(rows)
        spells = Spells(*self._identity(rows), start, self._stop(rows), start + 1, units)
        return spells.merged() if is_large else spells

    def _alike(self, rows: Index, units: Values) -> tuple[Index, Values]:
        """One row for all that agree in their days, where those are all that matters."""
        columns = self.selection.columns
        if self.settings.factors or columns.keys() & {"observed_from", "retired_date"}:
            return rows, units
        entered = self.service.start[rows]
        first = entered.min()
        key = (entered - first).astype(np.intp)
        if self.by_production:
            built = month_of(np.fmin(columns["production_date"][rows], entered))
            key += (built - built.min()) * (key.max() + 1)
        one_row = np.full(key.max() + 1, -1)
        one_row[key] = rows
        return one_row[one_row >= 0], np.bincount(key, units)[one_row >= 0]

    def _ended(self, rows: Index) -> Spells:
        start = self.selection.columns["failure_date"][rows] + 1
        known = np.fmax(start, self.selection.columns["report_date"][rows] + 1)
        units = self.selection.columns["units"][rows]
        ended = Spells(*self._identity(rows), start, self._stop(rows), known, -units)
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


def _shifted(spells: Spells, copies: Index | int, days: Index, shares: Values) -> Spells:
    """Copies of each spell, entering service `days` later, with a share of its units."""
    some = {name: values.repeat(copies, axis=0) for name, values in spells.arrays().items()}
    entered = some["entered"] = np.add(some["entered"], days, dtype=np.float32)
    start = some["start"] = np.maximum(some["start"], entered)
    some |= {"known": np.maximum(some["known"], start + 1), "units": some["units"] * shares}
    is_at_risk = start < some["stop"]
    return Spells(**some) if is_at_risk.all() else Spells(**some).take(is_at_risk)


def _delayed(spells: Spells, shares: Values) -> Spells:
    """Each unit is spread over all observed delays: a mean delay would blur the oldest ages."""
    count, days = len(spells.units), np.flatnonzero(shares)
    shares = shares[days]
    if count * days.size > _MOST_SPELLS:
        pool = np.arange(days.size) // -(-days.size * count // _MOST_SPELLS)
        pooled = np.bincount(pool, shares)
        days, shares = np.round(np.bincount(pool, shares * days) / pooled), pooled
    return _shifted(spells, days.size, np.tile(days, count), np.tile(shares, count))


def _through_the_month(spells: Spells) -> Spells:
    following = (month_of(spells.entered) + 1).astype("datetime64[M]").astype("datetime64[D]")
    lengths = following.astype(np.int64) - spells.entered
    rows, days = np.nonzero(np.arange(31) < lengths[:, None])
    return _shifted(spells, lengths.astype(np.intp), days, 1 / lengths[rows])
