"""The rows of a field log as fleets: spells at risk, and failures."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from srgm_lib.fleet import (
    WORTH_MERGING,
    Failures,
    Fleet,
    Spells,
    Unregistered,
    count_earlier,
    month_of,
)
from srgm_lib.intake.kinds.derived import Tallies
from srgm_lib.intake.kinds.factors import Factors, tally_levels
from srgm_lib.intake.kinds.field_log.cohorts import FieldSelection
from srgm_lib.intake.kinds.field_log.exposure import Service, listed_once
from srgm_lib.intake.kinds.periods import PERIOD_DAYS
from srgm_lib.intake.kinds.quantities import quantities
from srgm_lib.intake.rows.selection import Groups, limit_of_rows, members
from srgm_lib.intake.sheet import Index, Mask, Values
from srgm_lib.intake.values.identifiers import sharing
from srgm_lib.settings.intake import IntakeSettings

_NEARLY_ALL = 0.9
"""The share that must have a production date for builds to go by it, and the share of failures that
must retire their unit for a failure to be taken to end its life."""

_MOST_SPELLS = 2_000_000
"""Where spreading units over every delay would make more spells, the delays are pooled."""


InService = tuple[Spells, Unregistered | None]


def tally_fleet(selection: FieldSelection, settings: IntakeSettings) -> Tallies:
    """The levels of the factors, and how many units and failures have a production date."""
    columns, fleet = selection.columns, listed_once(selection)
    failed, dated = (~np.isnan(columns[role]) for role in ("failure_date", "production_date"))
    tallies = tally_levels(selection.rows, fleet, columns["units"], fleet & ~failed, settings)
    for name, mask in (("units", fleet), ("failures", failed & selection.valid)):
        tallies[name] = Counter(rows=int(mask.sum()), dated=int((mask & dated).sum()))
    return tallies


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
        cls,
        selection: FieldSelection,
        service: Service,
        tallies: Tallies,
        as_of: int,
        settings: IntakeSettings,
    ) -> "FleetMaker":
        counts = tallies["units"], tallies["failures"]
        by_production = all(each["dated"] >= _NEARLY_ALL * each["rows"] for each in counts)
        factors = Factors.of(
            selection.rows, selection.units.codes, service.fleet, tallies, settings
        )
        return cls(selection, service, as_of, settings, factors, by_production)

    def failures(self, groups: list[Index]) -> list[Failures]:
        """Those of each group of rows. Made all at once, for a run may have thousands."""
        selection = self.selection
        rows, sizes = np.concatenate(groups), [group.size for group in groups]
        at, reported = (selection.columns[role][rows] for role in ("failure_date", "report_date"))
        identity, limit_age = self._identity(rows), np.full(rows.size, np.nan, np.float32)
        limit = limit_of_rows("warranty_mileage", selection.series, self.settings)[rows]
        if (is_limited := np.isfinite(limit)).any():
            mileage = selection.rows.values("mileage")[rows]
            with np.errstate(divide="ignore"):
                pace = np.where(is_limited, limit, np.nan).astype(mileage.dtype) / mileage
                limit_age = (at + 0.5 - identity[0]) * pace
        earlier, units = np.zeros(rows.size, np.float32), selection.units.codes
        if (shared := sharing(units)).size and (again := np.isin(rows, shared)).any():
            keys = selection.series.codes[rows[again]] * np.int64(units.size) + units[rows[again]]
            earlier[again] = count_earlier(keys, np.fmax(at, reported)[again])
        count = quantities(selection, rows).astype(np.float32)
        failures = Failures(*identity, self._start(rows), at, count, reported, earlier, limit_age)
        return failures.split(sizes)

    def fleet(
        self, service: InService, failures: Failures, failed: Index, settings: IntakeSettings
    ) -> Fleet:
        """`failed` are the rows of the failures, and `settings` those of their series."""
        retiring = failed.size and "retired_date" in self.selection.columns
        retiring = retiring and (self._stop(failed) == failures.at + 1).mean() >= _NEARLY_ALL
        return Fleet(
            service[0],
            failures,
            now=self.as_of + 1,
            clock="D",
            period=PERIOD_DAYS[settings.period],
            warranty=(settings.warranty_days or np.inf) + 1,
            failure_ends_life=bool(settings.failure_ends_life or retiring),
            factors=self.factors.names,
            unregistered=service[1],
        )

    def in_service(
        self, groups: Groups, listed: Mask, ended: Mask, planned: Mask
    ) -> list[InService]:
        """Of each group, the `listed` units, less the lives that `ended`, with `planned` sales."""
        unsure = listed & self.service.uncertain
        by_month = listed & self.selection.monthly & ~unsure
        masks = listed & ~(unsure | by_month), unsure, by_month, ended, planned
        known, waiting, *others = (members(groups.codes, m, len(groups.names)) for m in masks)
        made = []
        for spells, late, monthly, lives, sales in zip(
            self._of_each(known), self._of_each(waiting), *others, strict=True
        ):
            if monthly.size:
                more = _through_the_month(self._spells(monthly), not self.by_production)
                spells = spells.join(more.take(more.start <= self.as_of))
                spells = spells.merged() if spells.units.size > WORTH_MERGING else spells
            unregistered = self._unregistered(late) if late.units.size else None
            changes = [self._ended(lives)] if lives.size else []
            if sales.size and (spells.units.size or unregistered):
                fleet = spells.join(unregistered.spread(self.as_of + 1)) if unregistered else spells
                changes.append(self._sales(sales, fleet))
            made.append((reduce(Spells.join, changes, spells), unregistered))
        return made

    @cached_property
    def _delays(self) -> tuple[Index, Values]:
        days = np.flatnonzero(self.service.delays)
        return days, self.service.delays[days]

    def _unregistered(self, spells: Spells) -> Unregistered:
        days, shares = self._delays
        spells = spells.merged() if spells.units.size * days.size > _MOST_SPELLS else spells
        if (size := spells.units.size * days.size) > _MOST_SPELLS:
            pool = np.arange(days.size) // -(-size // _MOST_SPELLS)
            pooled = np.bincount(pool, shares)
            days = np.round(np.bincount(pool, shares * days) / pooled).astype(np.intp)
            shares = pooled
        return Unregistered(spells, days, shares, not self.by_production)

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

    def _spells(self, rows: Index, units: Values | None = None) -> Spells:
        units = self.selection.columns["units"][rows] if units is None else units
        start = self._start(rows)
        return Spells(*self._identity(rows), start, self._stop(rows), start + 1, units)

    def _of_each(self, groups: list[Index]) -> list[Spells]:
        """The small groups' are made all at once, and the large groups' are merged."""
        small = [rows if rows.size <= WORTH_MERGING else rows[:0] for rows in groups]
        spells = self._spells(np.concatenate(small)).split(rows.size for rows in small)
        return [
            made if rows.size <= WORTH_MERGING else self._spells(*self._alike(rows)).merged()
            for rows, made in zip(groups, spells, strict=True)
        ]

    def _alike(self, rows: Index) -> tuple[Index, Values]:
        """One row for all that agree in their days, where those are all that matters."""
        columns = self.selection.columns
        units = columns["units"][rows]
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


def _through_the_month(spells: Spells, rebuilt: bool = False) -> Spells:
    following = (month_of(spells.entered) + 1).astype("datetime64[M]").astype("datetime64[D]")
    lengths = following.astype(np.int64) - spells.entered
    rows, days = np.nonzero(np.arange(31) < lengths[:, None])
    return spells.shifted(lengths.astype(np.intp), days, 1 / lengths[rows], rebuilt)
