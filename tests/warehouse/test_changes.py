from contextlib import ExitStack
from dataclasses import replace
from datetime import date

import pyarrow as pa
import pytest

from srgm_lib.api.given import taken_in
from srgm_lib.intake import Block
from srgm_lib.series import Series
from srgm_lib.settings import Settings
from srgm_lib.tables import TABLES
from srgm_lib.warehouse import current_runs, list_runs
from srgm_lib.warehouse.changes import Past

PAST = [5] * 10


def tables(**rows):
    return {name: TABLES[name].from_rows({"series": "s", **r} for r in rows[name]) for name in rows}


def find_changes(store, day, series, now):
    with ExitStack() as held:
        (name,) = now["selected"]["series"].to_pylist()
        series = [replace(one, name=name) for one in series or [Series.from_counts(PAST)]]
        data = taken_in(series, Settings(), {}, [])
        past = Past(
            store, current_runs(list_runs(store)), date(2024, 3, day), data, Settings(), held
        )
        return pa.concat_tables([past.other_changes(), past.changes(Block(series, now))])


@pytest.fixture
def forecast(put):
    """Publishes 50 failures in ten weeks, and a forecast of 2 to 8 more in each of the next two."""

    def forecast(kind="counts", day=1, exposure=None, **settings):
        steps = [{"step": n, "lower": 2 * n, "upper": 8 * n} for n in (1, 2)]
        along = [{**step, "t": 10 + step["step"], "exposure": exposure} for step in steps]
        past = {"kind": kind, "time_unit": "week", "n_failures": 50, "end_time": 10}
        rows = tables(
            selected=[{"model": "gamma", "verdict": "met"}],
            series=[past],
            forecasts=[{**step, "forecaster": "r", "recommended": True} for step in along]
            + [{**along[0], "forecaster": "a", "recommended": False, "lower": 0, "upper": 0}],
            fleet_forecasts=[
                {"step": n, "ahead": n, "lower": 20 * n, "upper": 30 * n}
                for n in (1, 2)
                if kind == "field_log" and exposure
            ],
            calendar_forecasts=[
                {"step": 1, "ahead": 1, "lower": 40, "upper": 60}
                for _ in range(kind == "field_log" and not exposure)
            ],
        )
        put(day=day, tables=rows, **settings)

    return forecast


@pytest.fixture
def changes(store):
    def changes(series, day=8, failures=(), incomplete=False, selected=None):
        now = tables(
            selected=selected or [{"model": "gamma", "verdict": "met"}],
            failures=[
                {
                    "source": "f",
                    "source_row": 1,
                    "failure_date": date(2024, 3, on),
                    "failure_time": age,
                }
                for on, age in failures
            ],
            observations=[{"point": 1, "incomplete": incomplete}],
        )
        found = find_changes(store, day, [series], now)
        return [(row["change"], row["previous"], row["current"]) for row in found.to_pylist()]

    return changes


def counts(failures, kind="counts", **more):
    return replace(Series.from_counts(failures, name="s", time_unit="week", **more), kind=kind)


def outside(interval, actual):
    return [("outside_interval", interval, str(actual))]


def test_a_first_run_and_a_backfill_before_it_have_no_changes(forecast, changes):
    assert changes(counts([*PAST, 99])) == []
    forecast(day=9)
    assert changes(counts([*PAST, 99]), day=8) == []


def test_another_model_or_verdict_and_a_new_or_lost_series_are_changes(forecast, changes):
    forecast()
    assert changes(counts(PAST), selected=[{"model": "pareto", "verdict": "not_met"}]) == [
        ("verdict", "met", "not_met"),
        ("model", "gamma", "pareto"),
    ]
    renamed = changes(counts(PAST), selected=[{"series": "other"}])
    assert [change for change, *_ in renamed] == ["missing_series", "new_series"]


@pytest.mark.parametrize(
    ("new", "found"),
    [
        ([2], []),
        ([8], []),
        ([9], outside("2 to 8", 9)),
        ([1], outside("2 to 8", 1)),
        ([9, 7], []),
        ([8, 8, 99], []),
        ([9, 8, 0], outside("4 to 16", 17)),
    ],
)
def test_counts_are_held_to_the_step_that_they_reach(forecast, changes, new, found):
    forecast()
    assert changes(counts(PAST + new)) == found


def test_a_revised_history_is_no_surprise(forecast, changes):
    forecast()
    assert changes(counts([6, *PAST[1:], 99])) == []


def test_twice_the_exposure_allows_twice_the_failures(forecast, changes):
    forecast(exposure=100)
    exposure = [100] * 10 + [200]
    assert changes(counts([*PAST, 16], exposure=exposure)) == []
    assert changes(counts([*PAST, 17], exposure=exposure)) == outside("2 to 16", 17)


def test_failure_times_between_two_steps_get_the_wider_bounds(forecast, changes):
    forecast("times")

    def times(new):
        t = [(i + 1) / 5 for i in range(50)] + [10.5] * new
        return Series.from_times(t, 11.5, name="s", time_unit="week")

    assert changes(times(2)) == changes(times(16)) == []
    assert changes(times(17)) == outside("2 to 16", 17)


def test_an_event_log_counts_only_failures_dated_after_the_forecast(forecast, changes):
    forecast("event_log")
    log = counts(PAST, "event_log")
    assert changes(log, failures=[(1, 69)] * 20 + [(2, 70)] * 8) == []
    assert changes(log, failures=[(8, 76)] * 9) == outside("2 to 8", 9)


def test_too_few_failures_are_no_surprise_while_reports_are_still_coming(forecast, changes):
    forecast("event_log")
    assert changes(counts(PAST, "event_log")) == outside("2 to 8", 0)
    assert changes(counts(PAST, "event_log"), incomplete=True) == []


def test_nightly_runs_are_also_held_to_the_forecast_of_a_week_ago(forecast, changes):
    for day in range(1, 8):
        forecast("event_log", day=day)
    two_a_day = [(day, 70) for day in range(2, 9)] * 2
    assert changes(counts(PAST, "event_log"), failures=two_a_day) == outside("2 to 8", 14)


def test_a_fleet_is_held_to_its_calendar_forecast_without_units_registered_since(forecast, changes):
    forecast("field_log", exposure=100)
    log, of_new_units = counts(PAST, "field_log"), [(5, 3)] * 50
    assert changes(log, failures=[(5, 4)] * 30 + of_new_units) == []
    assert changes(log, failures=[(5, 4)] * 31 + of_new_units) == outside("20 to 30", 31)


def test_a_field_log_without_a_fleet_is_compared_by_date_with_units_old_and_new(forecast, changes):
    forecast("field_log")
    log, of_old_units = counts([*PAST, 99], "field_log"), [(5, 100)] * 30
    assert changes(log, failures=of_old_units + [(5, 3)] * 30) == []
    assert changes(log, failures=of_old_units + [(5, 3)] * 31) == outside("40 to 60", 61)


def test_a_forecast_under_another_filter_is_not_compared(forecast, changes):
    forecast(where=["cause=software"])
    assert changes(counts([*PAST, 99])) == []


def alarm(start, factor="calendar", ratio=2.5, end=None, **more):
    when = {"start": start, "end": end, "current": True}
    return {"factor": factor, **when, "ratio": ratio, "message": f"{factor}!", **more}


def test_an_alarm_is_raised_once_though_its_dates_move_and_it_lapses_for_a_night(put, store):
    def night(day, *alarms):
        now = tables(selected=[{}], failures=[], observations=[], alarms=alarms)
        found = find_changes(store, day, [], now)
        put(day=day, tables=now)
        return found["message"].to_pylist()

    batch = alarm(date(2023, 5, 1), "build", end=date(2023, 7, 31))
    assert night(1, alarm(date(2024, 1, 10))) == ["calendar!"]
    assert night(2) == []
    assert night(3, alarm(date(2024, 1, 24)), batch) == ["build!"]
    assert night(4, alarm(date(2024, 1, 24)), {**batch, "start": date(2023, 6, 1)}) == []
    assert night(5, alarm(date(2024, 2, 20), ratio=0.4)) == ["calendar!"]
    assert night(6, alarm(date(2024, 2, 1), "cause", level="pump")) == ["cause!"]
    assert night(7, alarm(date(2024, 2, 1), "cause", level="seal")) == ["cause!"]
    assert night(8, alarm(date(2020, 1, 1), current=False)) == []
