"""The tables and words of a backlog, and its part in the verdict."""

import numpy as np
import pandas as pd
import pytest

import srgm
from srgm_lib.checks.hold import with_holds
from srgm_lib.errors import InputError
from srgm_lib.tables import backlog as declared
from tests.backlog.trackers import analysed, day_of, exported_on, n_open, tracker

GROWING = tracker(never_closed=0.3)
END = day_of(GROWING, 61)
NAMES = [table.name for table in declared.TABLES]
DRAINING = srgm.simulate(
    "goel_okumoto", {"a": 400, "b": 0.12}, end_time=35, kind="event_log", effects={"close_time": 6}
)
DRAINING = exported_on(DRAINING, DRAINING["created"].max())


def only(frame):
    (row,) = frame.to_dict("records")
    return row


def words(result):
    return " ".join(result.summary().split())


@pytest.fixture(scope="module")
def growing():
    return analysed(GROWING, as_of=END, horizon=13, target_open=5)


def test_the_history_and_the_recent_flow_are_those_of_the_rows(growing):
    history, now = growing["backlog_history"], only(growing["backlog"])
    days = history["date"].astype(str)
    assert list(history["open_at_end"]) == [n_open(exported_on(GROWING, day)) for day in days]
    assert list(history["opened"]) == list(growing["observations"]["failures"])
    assert now["open_now"] == n_open(GROWING) == history["opened"].sum() - history["closed"].sum()
    recent = (GROWING[["created", "resolved"]] > day_of(GROWING, 61 - 13)).sum() / 13
    assert [now["opened_rate"], now["closed_rate"]] == pytest.approx(list(recent))


def test_each_whole_period_ahead_has_a_forecast(growing):
    rows = growing["backlog_forecasts"]
    assert list(rows["ahead"]) == list(range(1, 14))
    assert list(rows["date"].astype(str)) == [day_of(GROWING, 61 + k) for k in range(1, 14)]
    for name in ("open", "closed"):
        ends = rows[[f"{name}_lower", f"{name}_expected", f"{name}_upper"]].to_numpy()
        assert (np.diff(ends) >= 0).all() and (ends >= 0).all()
    assert rows["closed_expected"].is_monotonic_increasing
    assert rows["closed_upper"].max() <= n_open(GROWING)
    # Three tenths of six issues a week are never closed.
    assert rows["open_lower"].iloc[-1] < n_open(GROWING) + 13 * 1.8 < rows["open_upper"].iloc[-1]


def test_months_ahead_follow_the_calendar():
    given = {"start_date": "2000-01-01", "as_of": "2000-12-31", "period": "month", "horizon": 3}
    first = pd.Timestamp(GROWING["created"].min()) - pd.Timestamp("2000-01-01")
    log = GROWING.assign(**{n: pd.to_datetime(GROWING[n]) - first for n in ("created", "resolved")})
    dates = analysed(log, ["backlog_forecasts"], **given)["backlog_forecasts"]["date"]
    assert list(dates.astype(str)) == ["2001-01-31", "2001-02-28", "2001-03-31"]


def test_a_target_does_not_change_the_forecast(growing):
    plain = analysed(GROWING, ["backlog_forecasts"], as_of=END, horizon=13)
    pd.testing.assert_frame_equal(plain["backlog_forecasts"], growing["backlog_forecasts"])


@pytest.mark.parametrize("period", ["week", "month"])
def test_nothing_after_the_as_of_date_changes_a_result(period):
    day, tables = day_of(GROWING, 45), [*NAMES, "selected", "forecasts"]
    later, then = (
        analysed(log, tables, as_of=day, target_open=60, period=period)
        for log in (GROWING, exported_on(GROWING, day))
    )
    for name in tables:
        assert len(later[name])
        pd.testing.assert_frame_equal(later[name], then[name], check_exact=True)


def test_resolution_dates_change_no_other_result():
    without = analysed(GROWING.drop(columns="resolved"), as_of=END, target_intensity=9)
    result = analysed(GROWING, as_of=END, target_intensity=9)
    assert all(without[name].empty for name in NAMES)
    for name in ("observations", "parameters", "forecasts", "backtests", "selected"):
        pd.testing.assert_frame_equal(result[name], without[name], check_exact=True)


def test_backtests_count_what_happened(growing):
    rows = growing["backlog_backtests"].to_dict("records")
    assert len(rows) == growing["backtests"]["origin"].nunique() > 1
    for row in rows:
        before, after = (exported_on(GROWING, str(row[n])[:10]) for n in ("origin_date", "date"))
        assert row["open_actual"] == n_open(after)
        assert (
            row["closed_actual"]
            == after["resolved"][before.index[before["resolved"].isna()]].count()
        )


def test_a_backtest_does_not_see_the_closings_after_its_origin(growing):
    first = growing["backlog_backtests"].iloc[0]
    stalled = GROWING.assign(
        resolved=GROWING["resolved"].where(GROWING["resolved"] <= str(first["origin_date"])[:10])
    ).drop(columns="status")
    other = analysed(stalled, ["backlog_backtests"], as_of=END, horizon=13)["backlog_backtests"]
    differing = {name for name, value in other.iloc[0].items() if value != first[name]}
    assert differing == {"open_actual", "closed_actual"}


def test_a_growing_backlog_is_told_what_pace_would_reach_the_target(growing):
    now, said = only(growing["backlog"]), words(growing)
    assert now["probability"] < 0.01 and pd.isna(now["target_date"])
    assert now["required_rate"] == pytest.approx((n_open(GROWING) - 5) / 13 + 6, rel=0.2)
    assert f"{n_open(GROWING)} open now" in said and "not likely to reach it" in said
    assert "closings per week" in said and "The likely date" not in said


def test_a_draining_backlog_gets_a_date_that_agrees_with_the_chance():
    target = n_open(DRAINING) // 2
    result = analysed(DRAINING, horizon=26, target_open=target)
    now, rows = only(result["backlog"]), result["backlog_forecasts"]
    assert now["target_date_lower"] <= now["target_date"] <= now["target_date_upper"]
    assert now["probability"] > 0.5
    assert now["target_date"] <= rows["date"][rows["open_expected"] <= target].min()
    assert f"The likely date is {str(now['target_date'])[:10]}" in words(result)


@pytest.mark.parametrize(
    ("spare", "rate", "verdict"),
    [
        (0, None, "met"),
        (-1, None, "not_met"),
        (0, 50, "met"),
        (-1, 50, "not_met"),
        (0, 1, "not_met"),
    ],
)
def test_a_release_is_met_only_if_both_targets_are(spare, rate, verdict):
    given = {"as_of": END, "target_open": n_open(GROWING) + spare, "target_intensity": rate}
    assert only(analysed(GROWING, ["selected"], **given)["selected"])["verdict"] == verdict


def _first_closed(**change):
    log = GROWING.copy()
    log.loc[log["resolved"].first_valid_index(), list(change)] = list(change.values())
    return log


@pytest.mark.parametrize(
    ("log", "given"),
    [
        (GROWING.drop(columns="resolved"), {}),
        (GROWING.dropna(), {}),
        (_first_closed(created="soon", status="Open", resolved=None), {"as_of": END}),
        (_first_closed(resolved=None), {"as_of": END}),
        ([9, 7, 8, 4, 3, 2, 1, 1], {}),
    ],
    ids=["no dates", "only closed", "an open row rejected", "closed undated", "counts"],
)
def test_the_target_is_not_met_where_open_issues_may_be_missing(log, given):
    result = analysed(log, ["selected"], target_open=n_open(GROWING), target_intensity=50, **given)
    assert only(result["selected"])["verdict"] == "insufficient_data"


def test_each_severity_has_its_own_backlog_and_verdict():
    log = GROWING.assign(priority=np.where(GROWING.index % 10, "Major", "Blocker"))
    expected = log["resolved"].isna().groupby(log["priority"]).sum()
    given = {"as_of": END, "target_open": int(expected["Blocker"])}
    result = analysed(log, ["backlog", "selected"], group_by="priority", **given)
    assert dict(result["backlog"].set_index("series")["open_now"]) == dict(expected)
    verdicts = dict(result["selected"].set_index("series")["verdict"])
    assert verdicts == {"Blocker": "met", "Major": "not_met"}


def test_a_short_record_is_counted_but_not_forecast():
    log = exported_on(GROWING, GROWING["resolved"].dropna().sort_values().iloc[2])
    result = analysed(log, as_of=log["resolved"].dropna().max(), target_open=0)
    assert only(result["backlog"])["open_now"] == n_open(log) and result["backlog_forecasts"].empty
    assert "needs at least 5 closed issues" in words(result)
    assert only(result["selected"])["verdict"] == "not_met"


def test_a_hold_withholds_the_prospect_of_its_own_series_only():
    rows = [{"series": name, "open_now": 7, "probability": 0.9} for name in "ab"]
    tables = with_holds({"backlog": declared.BACKLOG.from_rows(rows)}, {"a": "The feed stopped."})
    assert tables["backlog"].select(["open_now", "probability"]).to_pydict() == {
        "open_now": [7, 7],
        "probability": [None, 0.9],
    }


def test_a_feed_that_stopped_is_on_hold_though_its_issues_go_on_being_closed():
    log = GROWING[GROWING["created"] < day_of(GROWING, 50)]
    result = analysed(log, as_of=END, target_open=n_open(log) - 1)
    assert only(result["selected"])["verdict"] == "on_hold"
    assert "chance of reaching" not in words(result)


def test_simulated_issues_close_as_they_are_told_to():
    log = tracker(weekly=100, weeks=100, close_time=3, close_spread=0.5, never_closed=0.25)
    early = log[log["created"] < day_of(log, 60)]
    days = (pd.to_datetime(early["resolved"]) - pd.to_datetime(early["created"])).dt.days
    assert days.isna().mean() == pytest.approx(0.25, abs=0.02)
    assert list(days.quantile([0.5, 0.8413])) == pytest.approx([21, 21 * np.exp(0.5)], abs=1)
    for effects in ({"season": 1}, {"close_time": 0}, {"never_closed": 2}):
        with pytest.raises(InputError, match="close_time"):
            tracker(**effects)
