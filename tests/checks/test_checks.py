"""Each check, against runs that hold only what a baseline needs."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import srgm
from benchmarks.checks import checked, publish
from srgm_lib.settings import Settings
from tests.checks import feeds
from tests.checks.feeds import NIGHT, feed


@pytest.fixture
def night(tmp_path):
    """Publishes a run, and gives its failed checks as "series check"."""

    def night(log, fleet=None, **given):
        given = {"out": tmp_path / "out", "dataset": "d", **given}
        if fleet is not None:
            given |= {"fleet": "fleet"}
        if "line" in getattr(log, "columns", ["line"]):
            given.setdefault("group_by", "line")
        publish(data := checked(log, settings := Settings.of(**given), fleet), settings)
        night.data = data
        return {f"{r['series']} {r['check']}" for r in data.checks.to_pylist() if not r["passed"]}

    return night


def lines(failed):
    return sorted({each.split()[0] for each in failed})


@pytest.mark.parametrize("fault", feeds.FAULTS, ids=lambda fault: fault.__name__)
def test_a_fault_holds_its_lines_on_every_night_until_it_is_mended(night, fault):
    assert night(*feed(), keep_runs=1) == set()
    for day in (1, 2):
        assert lines(night(*fault(*feed(NIGHT + day)), keep_runs=1)) == feeds.FAULTS[fault]
    assert night(*feed(NIGHT + 3)) == set()


@pytest.mark.parametrize(
    "fault", [f for f in feeds.FAULTS if feeds.FAULTS[f]], ids=lambda f: f.__name__
)
def test_what_is_accepted_stays_accepted(night, fault):
    night(*feed())
    assert night(*fault(*feed(NIGHT + 1)), accept=True) == set()
    assert night(*fault(*feed(NIGHT + 1))) == set()
    if fault is not feeds.rows_rejected:  # There, new rows go on being rejected.
        assert night(*fault(*feed(NIGHT + 8))) == set()


def test_an_export_that_ends_earlier_than_the_last_one_is_no_backfill(night):
    night(*feed())
    assert night(*feed(NIGHT - 30)) >= {"A history", "B history", "C history"}
    assert night(*feed(), as_of=str(NIGHT - 30)) == set()


def test_a_rerun_of_the_same_date_is_checked_against_the_run_that_it_replaced(night):
    night(*feed())
    for _ in range(2):
        assert night(*feeds.claims_lost(*feed())) == {"B history"}


def test_a_line_that_has_gone_or_lost_half_its_fleet_fails(night):
    claims, units = feed()
    night(claims, units)
    assert night(claims[claims.line != "C"], units[units.line != "C"]) == {"C history"}
    assert "A fleet" in night(claims, units[(units.line != "A") | (units.index % 2 == 0)])


def test_a_line_whose_rows_go_on_under_another_name_holds_both_names(night):
    claims = feed()[0][["line", "failure_date"]]
    night(claims)
    respelled = claims.line.mask((claims.line == "B") & (claims.index % 3 == 0), "Bee")
    for _ in range(2):
        assert night(claims.assign(line=respelled)) == {"B history", "Bee new_series"}
    assert night(pd.concat([claims, claims.query("line == 'B'").assign(line="D")])) == set()


def test_a_new_filter_does_not_end_a_hold(night):
    night(*feed())
    broken = feeds.claims_lost(*feed(NIGHT + 1))
    assert night(*broken) == {"B history"}
    for _ in range(2):
        assert night(*broken, where="line!=C") == {"B baseline"}
    assert night(*broken, where="line!=C", accept=True) == set()
    assert any(note.message.startswith("Accepted.") for note in night.data.notes)
    assert night(*broken, where="line!=C") == set()


def test_a_hold_ends_when_the_lost_column_is_back(night):
    claims, units = feed()
    units = units.assign(units=3)
    night(claims, units)
    assert "A columns" in night(claims, units.drop(columns="units"))
    assert night(claims, units) == set()


def test_the_loss_of_the_last_fortnight_is_seen_though_late_claims_make_up_the_total(night):
    claims = feed()[0][["line", "failure_date"]].query("line == 'A'")
    night(claims.drop(claims.index[10:300:10]))
    assert night(claims[claims.failure_date <= NIGHT - 14]) == {"A history"}


@pytest.mark.parametrize("days", [1, 7, 31])
def test_a_rolling_window_passes(night, days):
    for day in NIGHT + days * np.arange(3):
        claims, units = (table[table.registration_date > day - 365] for table in feed(day))
        assert night(claims, units) == set()
        recent = feed(day)[0][["line", "failure_date"]].query(f"failure_date > '{day - 180}'")
        assert night(recent, dataset="claims") == set()


def test_a_few_corrections_and_a_changed_filter_pass(night):
    claims, units = feed()
    night(claims, units)
    corrected = claims.drop(claims.index[[-1, -2, -3, -50, -200]])
    corrected.loc[corrected.index[100:300], "failure_date"] += pd.Timedelta(days=1)
    assert night(corrected, units) == set()
    assert night(claims, units, where="line!=B") == set()
    assert night(claims, units, start_date="2022-01-01") == set()


def test_late_reports_pass_and_the_loss_of_their_dates_does_not(night):
    claims = feed(NIGHT + 60)[0][["line", "failure_date"]]
    delays = np.random.default_rng(0).exponential(30, len(claims)).astype(int)
    claims = claims.assign(report_date=claims.failure_date + pd.to_timedelta(delays, "D"))
    for day in (0, 14, 28):
        assert night(known := claims[claims.report_date <= NIGHT + day]) == set()
    lost = {"A columns", "B columns", "C columns"}
    assert night(known.drop(columns="report_date")) == lost
    assert night(known.assign(report_date="")) == lost


@pytest.mark.parametrize("seed", range(3))
def test_a_rate_that_falls_gradually_passes(night, seed):
    days = np.random.default_rng(seed).exponential(90, 500).astype(int)
    log = pd.DataFrame({"failure_date": feeds.FIRST + days})
    held = [night(log, as_of=str(feeds.FIRST + day)) for day in range(100, 1000, 100)]
    assert held == [set()] * 9


def test_a_stray_report_does_not_end_a_silence(night):
    claims = feeds.feed_stopped(*feed())[0][["line", "failure_date"]]
    stray = pd.DataFrame({"line": ["B"], "failure_date": [NIGHT - 1]})
    assert night(pd.concat([claims, stray])) == {"B silence"}


def test_a_fleet_that_is_retired_may_fall_silent(night):
    claims, units = feeds.feed_stopped(*feed())
    units = units[(units.line != "B") | (units.registration_date < NIGHT - 45)]
    retired = units.assign(retired_date=np.where(units.line == "B", str(NIGHT - 45), ""))
    assert night(claims, retired) == set()


def test_a_new_reading_of_the_survivors_fails_unless_a_flag_asks_for_it(night):
    claims, units = feed()
    night(pd.concat([claims, units]))
    assert night(claims, date_order="dmy") == {"A reading", "B reading", "C reading"}
    assert night(claims, survivors="no") == set()


def counts(weeks, first=0, **columns):
    failures = np.random.default_rng(1).poisson(20, 80)[first:weeks]
    days = feeds.FIRST + 7 * np.arange(first, weeks)
    return pd.DataFrame({"date": days, "failures": failures, **columns})


def test_counts_may_roll_on_but_may_not_lose_their_end_or_gain_exposure(night):
    assert night(counts(40, exposure=100)) == set()
    assert night(counts(43, first=3, exposure=100)) == set()
    assert night(counts(36, first=3, exposure=100)) == {"d history"}
    assert night(counts(44, first=4, exposure=100).eval("failures = failures // 2")) == {
        "d history"
    }
    assert night(counts(44, first=4, exposure=200)) == {"d fleet"}


def test_counts_that_turn_to_zero_or_stop_are_silent(night):
    stopped = counts(40).assign(failures=lambda t: t.failures.where(t.index < 34, 0))
    assert night(stopped) == {"d silence"}
    assert night(counts(34), as_of=str(feeds.FIRST + 7 * 40), dataset="e") == {"e silence"}


def test_failure_times_that_are_cut_short_fail(night):
    times = pd.DataFrame({"time": np.random.default_rng(0).exponential(9, 60).cumsum()})
    assert (night(times[:50]), night(times), night(times[:45])) == (set(), set(), {"d history"})


def test_files_with_day_and_month_swapped_hold_their_line(night, tmp_path):
    assert night(feeds.write_daily_files(tmp_path / "in", NIGHT)) == set()
    folder = feeds.write_daily_files(tmp_path / "in", NIGHT + 6, swap_from=NIGHT + 1)
    assert night(folder, as_of=str(NIGHT + 6)) == {"B file_order"}
    assert (
        night(folder, as_of=str(NIGHT + 6), accept=True)
        == night(folder, as_of=str(NIGHT + 7))
        == set()
    )


def test_files_by_plant_have_no_order_to_contradict(night, tmp_path):
    claims = feed()[0][["line", "failure_date"]]
    for number, last in enumerate([0, -90, -3, -200, -1, -40, -300, -2]):
        rows = claims[number::8].query(f"failure_date <= '{NIGHT + last}'")
        rows.to_csv(tmp_path / f"plant{number}.csv", index=False)
    assert night(tmp_path / "plant*.csv") == set()


@pytest.mark.parametrize("ahead", [40, 360, 5000])
def test_a_date_far_beyond_the_rest_is_rejected_by_name_and_is_not_the_as_of_date(night, ahead):
    claims = feed()[0][["failure_date"]]
    night(pd.concat([claims, pd.DataFrame({"failure_date": [NIGHT + ahead]})], ignore_index=True))
    (row,) = night.data.rejected_rows.to_pylist()
    assert (str(night.data.as_of), str(NIGHT + ahead) in row["row_text"]) == (str(NIGHT), True)
    night(
        pd.concat([counts(30), counts(31)[-1:].assign(date=feeds.FIRST + 210 + ahead)]), dataset="c"
    )
    assert (night.data.series[0].end_time, night.data.accounting.rejected) == (30, 1)


def test_days_after_today_are_rejected_unless_the_data_lie_there_or_the_as_of_date_says_so(night):
    def log(first, last):
        return pd.DataFrame(
            {"failure_date": [date.today() + timedelta(n) for n in range(first, last)]}
        )

    assert night(log(-100, 31)) == {"d rejected_rows"}
    assert date.today() <= night.data.as_of <= date.today() + timedelta(1)
    for given in (
        {"log": log(-10, 31)},
        {"log": log(-100, 31), "as_of": date.today() + timedelta(30)},
    ):
        night(**given)
        assert (night.data.as_of, night.data.accounting.rejected) == (
            date.today() + timedelta(30),
            0,
        )


def test_a_series_on_hold_gets_no_verdict_and_no_good_news_and_the_others_do():
    def analysed(claims, units, **given):
        return srgm.analyse(
            claims,
            fleet=units,
            group_by="line",
            optimizers="newton",
            models="power_law",
            target_intensity=feeds.RATE / 2,
            **given,
        )

    sound, broken = analysed(*feed()), analysed(*feeds.feed_stopped(*feed()))
    assert broken["selected"].verdict.tolist() == ["not_met", "on_hold", "not_met"]
    assert broken["selected"].drop(1).equals(sound["selected"].drop(1))
    assert np.isnan(broken["selected"].probability[1])
    assert broken.summary().splitlines()[2].startswith("On hold    B: A check failed. The feed may")
    accepted = analysed(*feeds.feed_stopped(*feed()), accept=True)
    assert (accepted["alarms"].query("series == 'B'").ratio < 1).any()
    assert not (broken["alarms"].query("series == 'B'").ratio < 1).any()
