"""What changed since earlier runs of a dataset."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgm_lib.checks import failed_checks
from srgm_lib.intake import Block, Intake
from srgm_lib.intake.kinds.periods import PERIOD_DAYS
from srgm_lib.intake.kinds.reporting import COMPLETE
from srgm_lib.intake.reading import in_words
from srgm_lib.series import Array, Series
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.tables.publishing import CHANGES
from srgm_lib.tables.selecting import columns_by_series, of_series
from srgm_lib.tables.surveillance import ALARMS
from srgm_lib.warehouse.lookup import Lookup
from srgm_lib.warehouse.reruns import with_earlier_changes
from srgm_lib.warehouse.runs import Run, read_table
from srgm_lib.warehouse.store import Store

_ROUNDING = 1e-9
FIELD_LOG_FORECASTS = ("fleet_forecasts", "calendar_forecasts")
_RUNS_OF_ALARMS, _SAME_START_DAYS = 120, 75
_CHOSEN = ("series", "model", "verdict")
WHAT_IS_COUNTED = (
    "group_by",
    "where",
    "period",
    "start_time",
    "query",
    "columns",
    "failure_ends_life",
    "warranty_days",
    "warranty_mileage",
)

_OF_THE_SERIES = IntakeSettings.model_fields.keys() - {
    "dataset",
    "as_of",
    "reading",
    "max_rejected",
}
_OF_THE_FITS = {"models", "optimizers", "method", "criterion", "plugins", "schneidewind_s"}
OF_THE_TARGET = {
    "target_intensity",
    "target_mtbf",
    "target_reliability",
    "mission_time",
    "target_open",
    "confidence",
}
_CAUSES = {"model": _OF_THE_SERIES | _OF_THE_FITS, "verdict": _OF_THE_SERIES | OF_THE_TARGET}

_Row = dict[str, str | None]
_Columns = dict[str, Array]


@dataclass(frozen=True)
class _Outcome:
    """`actual` failures came within `elapsed` time units, at `load` times the exposure assumed."""

    elapsed: float
    actual: int
    load: float = 1.0


class Past:
    """The earlier runs to which a run is compared, of a dataset's current runs in `history`.

    Attributes:
        previous: the last run that is not later. A backfill looks back.
    """

    def __init__(
        self,
        store: Store,
        history: Sequence[Run],
        as_of: date,
        data: Intake,
        settings: IntakeSettings,
        held: ExitStack,
    ) -> None:
        self._as_of, self._settings, self._names = as_of, settings, data.fingerprints.keys()
        self._on_hold = failed_checks(data.checks)
        self._of_reading = _reading_changes(data)
        history = [run for run in history if run.as_of <= as_of]
        self.previous = history[-1] if history else None
        self._chosen: pa.Table | None = None
        self._of_replaced_run = CHANGES.from_rows([])
        # A rerun compares its failures with the forecasts of earlier dates again, if there are any.
        self._recomputed = ["outside_interval"] * (len(history) > 1)
        if self.previous:
            has_choices = "selected" in self.previous.tables
            name, columns = ("selected", _CHOSEN) if has_choices else ("series", _CHOSEN[:1])
            self._chosen = read_table(store, self.previous, name, columns)
            if self.previous.as_of == as_of:
                self._of_replaced_run = read_table(
                    store, self.previous, CHANGES.name, CHANGES.schema.names
                )
        self._alarms = [
            read_table(store, run, "alarms", ("series", "factor", "level", "ratio", "start", "end"))
            for run in history[-_RUNS_OF_ALARMS:]
            if run.tables.get("alarms")
        ]
        self._forecasts = [
            Lookup(store, run, ("series", "forecasts", *FIELD_LOG_FORECASTS), held)
            for run in _forecasts_to_check(history, as_of, settings)
        ]

    def changes(self, now: Block) -> pa.Table:
        """Those of a block's series."""
        found = _new_alarms(self._alarms, now)
        found += [row for row in self._of_reading if row["series"] in now.names]
        if self._chosen is not None:
            surprises = {
                row["series"]: row
                for run in reversed(self._forecasts)
                for row in _surprises(run, now, self._as_of, self._settings, self._on_hold)
            }
            before = self._chosen.filter(of_series(now.names))
            found += [
                *surprises.values(),
                *self._explained(_choices(before, now)),
            ]
        earlier = self._of_replaced_run.filter(of_series(now.names)).to_pylist()
        return CHANGES.from_rows(with_earlier_changes(found, earlier, self._recomputed))

    def other_changes(self) -> pa.Table:
        """Those that belong to no series of the new run."""
        before = [] if self._chosen is None else self._chosen["series"].to_pylist()
        gone = "The series is no longer in the data."
        missing = (
            _row(name, "missing_series", None, None, gone)
            for name in before
            if name not in self._names
        )
        found = [
            *self._explained(missing),
            *(r for r in self._of_reading if r["series"] not in self._names),
        ]
        earlier = self._of_replaced_run.filter(~of_series(list(self._names))).to_pylist()
        return CHANGES.from_rows(with_earlier_changes(found, earlier, self._recomputed))

    def _explained(self, changes: Iterable[_Row]) -> Iterator[_Row]:
        """With the settings that differ from the previous run's, and may be the cause."""
        if not (self.previous and (rows := list(changes))):
            return
        names = [str(row["series"]) for row in rows]
        changed = self.previous.series_settings_changed_in(self._settings, names)
        for row, series in zip(rows, names, strict=True):
            causes = [
                f" The setting {name} changed from {_shown(old)} to {_shown(new)}."
                for name, (old, new) in changed[series].items()
                if name in _CAUSES.get(str(row["change"]), _OF_THE_SERIES)
            ]
            yield row | {"message": f"{row['message']}{''.join(causes)}"}


def _shown(value: object) -> str:
    return (
        "none"
        if value is None
        else in_words([*map(str, value)] if isinstance(value, list) else value)
    )


def _reading_changes(data: Intake) -> list[_Row]:
    """One row if the Reading has changed, or detection disagrees with it. It is about the whole
    input, so it bears the name of the only series, or else that of the dataset."""
    change, (name, *others) = data.reading_change, data.fingerprints
    found = [*change.made, *change.declined]
    before = "; ".join(each.stated(each.before) for each in found) or None
    after = "; ".join(each.stated(each.after) for each in found) or None
    row = _row(data.dataset if others else name, "reading", before, after, change.message)
    return [row] if change else []


def _new_alarms(earlier: Sequence[pa.Table], now: Block) -> list[_Row]:
    """A row for each series with a current alarm that no recent run has raised, even one that
    lapsed."""
    alarms = now.tables.get("alarms", ALARMS.from_rows([])).filter(pc.field("current")).to_pylist()
    for table in reversed(earlier):
        raised = defaultdict(list)
        for old in table.filter(of_series([a["series"] for a in alarms])).to_pylist():
            raised[old["series"]].append(old)
        alarms = [a for a in alarms if not any(_same(a, old) for old in raised[a["series"]])]
    by_series = defaultdict(list)
    for alarm in alarms:
        by_series[alarm["series"]].append(alarm)
    return [
        _row(
            name,
            "alarm",
            None,
            ", ".join(
                " ".join(str(a[k]) for k in ("factor", "level", "start") if a[k]) for a in new
            ),
            " ".join(a["message"] for a in new),
        )
        for name, new in by_series.items()
    ]


def _same(alarm: dict[str, Any], old: dict[str, Any]) -> bool:
    """Dates move as data comes in: builds need only overlap, and calendar changes start nearby."""
    if len({(one["factor"], one["level"], one["ratio"] > 1) for one in (alarm, old)}) > 1:
        return False
    if alarm["factor"] == "build":
        return alarm["start"] <= old["end"] and old["start"] <= alarm["end"]
    return abs((alarm["start"] - old["start"]).days) <= _SAME_START_DAYS


def _forecasts_to_check(history: Sequence[Run], as_of: date, settings: IntakeSettings) -> list[Run]:
    """The last earlier run, and the last a whole period old: one night says little of a week."""
    ages = (1, PERIOD_DAYS[settings.period])
    old_enough = ([run for run in history if (as_of - run.as_of).days >= age] for age in ages)
    return [*({runs[-1].run_id: runs[-1] for runs in old_enough if runs}.values() or history[-1:])]


def _row(series: str, change: str, previous: str | None, current: str | None, message: str) -> _Row:
    values = series, change, previous, current, message
    return dict(zip(CHANGES.schema.names, values, strict=False))


def _choices(before: pa.Table, block: Block) -> Iterator[_Row]:
    """Either run may have left out the table `selected`."""
    after = block.tables.get("selected", pa.table({"series": block.names}))
    compared = [name for name in before.column_names if name in after.column_names]
    then, now = (
        {row["series"]: row for row in table.select(compared).to_pylist()}
        for table in (before, after)
    )
    for name in (name for name in now if name in then):
        for change, noun in (("verdict", "verdict"), ("model", "selected model")):
            old, new = then[name].get(change), now[name].get(change)
            if old != new:
                message = f"The {noun} changed from {old or 'none'} to {new or 'none'}."
                yield _row(name, change, old, new, message)
    for name in (name for name in now if name not in then):
        yield _row(name, "new_series", None, None, "The series is new.")


def _surprises(
    earlier: Lookup, now: Block, as_of: date, settings: IntakeSettings, on_hold: Iterable[str]
) -> Iterator[_Row]:
    run = earlier.run
    changed = run.series_settings_changed_in(settings, now.names)
    names = [name for name in now.names if changed[name].keys().isdisjoint(WHAT_IS_COUNTED)]
    bounds, days = ("lower", "upper"), (as_of - run.as_of).days
    then = {row["series"]: row for row in earlier.rows("series", names).to_pylist()}
    forecasts = earlier.rows(
        "forecasts", names, ["series", "recommended", "t", "exposure", *bounds]
    )
    on_the_axis = columns_by_series(
        forecasts.filter(pc.field("recommended")), ["t", "exposure", *bounds]
    )
    of_the_fleet, with_no_fleet = (
        columns_by_series(earlier.rows(table, names), ["ahead", *bounds])
        for table in FIELD_LOG_FORECASTS
    )
    by_date = of_the_fleet | with_no_fleet
    recent = now.tables["failures"].filter(pc.field("failure_date") > run.as_of)
    copies = recent["quantity"].fill_null(1).to_numpy()
    recent = recent.take(np.arange(len(recent)).repeat(copies))
    failures = columns_by_series(recent, ["failure_date", "failure_time"])
    # Too few failures are no news where some may be missing: still to come, or lost.
    incomplete = now.tables["observations"].filter(pc.field("incomplete"))
    undercounted = {*incomplete["series"].to_pylist(), *on_hold}
    undercounted |= {one.name for one in now.series if one.by_date and one.by_date.reports}
    if "calendar" in now.tables:
        late = now.tables["calendar"].filter(pc.field("completeness") < COMPLETE)
        undercounted |= {*late["series"].to_pylist()}
    else:
        fleets = ((one.name, one.fleet.failures) for one in now.series if one.fleet)
        undercounted |= {name for name, each in fleets if (each.reported > each.at).any()}
    for one in now.series:
        # A field log's own axis is age, so its forecast by calendar days is in another table.
        forecast = (by_date if one.by_age else on_the_axis).get(one.name)
        old = then.get(one.name)
        if not (forecast and old and (old["kind"], old["time_unit"]) == (one.kind, one.time_unit)):
            continue
        ahead = forecast["ahead"] if "ahead" in forecast else forecast["t"] - old["end_time"]
        if not one.is_dated:
            outcome = _along_the_axis(
                one, old["end_time"], old["n_failures"], ahead[-1], forecast["exposure"][0]
            )
        elif settings.end_time is None and not one.exact:
            with_sales = bool(run.settings.get("sales")) or one.name in with_no_fleet
            new_failures = failures.get(one.name)
            outcome = _by_the_calendar(one, new_failures, run.as_of, days, ahead[-1], with_sales)
        else:
            continue
        if outcome is None:
            continue
        lower, upper = _interval(ahead, forecast, outcome)
        if outcome.actual > upper or (outcome.actual < lower and one.name not in undercounted):
            yield _outside(one, run.as_of, outcome, lower, upper)


def _along_the_axis(
    one: Series, origin: float, known: int, horizon: float, units: float
) -> _Outcome | None:
    """None if nothing new was observed, or if the history up to the origin was revised."""
    first, last = np.searchsorted(
        one.t, np.array([origin, origin + horizon]) * (1 + _ROUNDING), "right"
    )
    if one.is_times:
        end = min(one.end_time, origin + horizon)
    elif first and np.isclose(one.t[first - 1], origin, rtol=_ROUNDING, atol=0):
        end = one.t[last - 1]
    else:
        return None
    if end <= origin * (1 + _ROUNDING) or one.failures[:first].sum() != known:
        return None
    actual = int(one.failures[first:last].sum())
    if one.exposure is None or not units > 0:
        return _Outcome(end - origin, actual)
    exposure = np.average(one.exposure[first:last], weights=one.widths[first:last])
    return _Outcome(end - origin, actual, float(exposure / units))


def _by_the_calendar(
    one: Series,
    failures: _Columns | None,
    origin: date,
    days: int,
    horizon: float,
    with_sales: bool,
) -> _Outcome | None:
    period = PERIOD_DAYS[one.time_unit]
    window = min(days, int(horizon * period + _ROUNDING))
    if window < 1:
        return None
    if failures is None:
        return _Outcome(window / period, 0)
    day = (failures["failure_date"] - np.datetime64(origin)).astype(int)
    counted = day <= window
    if one.by_age and not with_sales:
        counted &= failures["failure_time"] >= day  # Units registered since were not forecast.
    return _Outcome(window / period, int(counted.sum()))


def _interval(ahead: Array, forecast: _Columns, outcome: _Outcome) -> tuple[float, float]:
    """Between two steps, or at another exposure, the interval is widened and never guessed."""
    reached = ahead <= outcome.elapsed * (1 + 1e-6)
    covering = ahead >= outcome.elapsed * (1 - 1e-6)
    lower = forecast["lower"][reached][-1] if reached.any() else 0
    upper = forecast["upper"][covering][0] if covering.any() else np.inf
    return np.floor(lower * min(outcome.load, 1)), np.ceil(upper * max(outcome.load, 1))


def _outside(one: Series, origin: date, outcome: _Outcome, lower: float, upper: float) -> _Row:
    interval = f"{lower:.0f} to {upper:.0f}"
    length, unit = outcome.elapsed, one.time_unit
    if one.is_dated:
        length, unit = round(length * PERIOD_DAYS[unit]), "day"
    message = (
        f"{'More' if outcome.actual > upper else 'Fewer'} failures than forecast as of {origin}: "
        f"{outcome.actual} in the next {length:g} {unit}{'' if length == 1 else 's'}, "
        f"against {interval}."
    )
    return _row(one.name, "outside_interval", interval, str(outcome.actual), message)
