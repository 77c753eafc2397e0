"""Periods, filters, groups, duplicates and report delays of dated logs."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from srgm_lib.errors import InputError

EVENTS = "created,cause\n2024-01-01,Software\n2024-01-07,hw\n2024-01-08,software\n2024-01-17,hw\n"


def test_a_partly_observed_week_keeps_its_true_length(take):
    (series,) = take(EVENTS).series
    assert series.t.tolist() == pytest.approx([1, 2, 2 + 3 / 7])
    assert series.failures.tolist() == [2, 1, 1]
    assert (series.time_unit, series.start_date) == ("week", date(2024, 1, 1))


def test_months_of_an_event_log_follow_the_calendar(take):
    content = "created\n2024-01-31\n2024-02-01\n2024-02-29\n2024-03-01\n"
    (series,) = take(content, period="month", start_date="2024-01-01").series
    assert series.failures.tolist() == [1, 2, 1]
    assert series.end_time == pytest.approx(2 + 1 / 31)


def test_ages_are_cut_into_equal_months(take):
    content = "reg date,failure date\n2023-02-01,2023-03-02\n2023-01-01,2023-01-31\n"
    (series,) = take(content, period="month").series
    assert series.failures.tolist() == [1, 1]  # Ages 29 and 30.


@pytest.mark.parametrize(
    ("settings", "end"),
    [({}, 2), ({"as_of": "2023-12-31"}, 31 / 7), ({"as_of": "2023-12-31", "end_time": 40}, 40)],
)
def test_with_no_fleet_ages_that_few_have_reached_add_no_empty_periods(take, settings, end):
    content = "reg date,failure date\n2023-01-01,2023-01-10\n2023-12-01,2023-12-03\n"
    assert take(content, **settings).series[0].end_time == pytest.approx(end)


def test_a_filter_ignores_case_and_keeps_the_exports_last_day(take):
    intake = take(EVENTS, where=["Cause=SOFTWARE"])
    assert intake.series[0].failures.tolist() == [1, 1, 0]
    assert take(EVENTS, where=["cause!=software"]).accounting.filtered == 2
    assert take(EVENTS, where=["cause=hw", "cause=software"]).accounting.filtered == 0
    with pytest.raises(InputError, match="holds Software, hw, software"):
        take(EVENTS, where=["cause=sw"])


def test_groups_that_look_alike_get_a_warning(take, said):
    intake = take(EVENTS, group_by=["cause"])
    assert [each.name for each in intake.series] == ["Software", "hw", "software"]
    assert "separate series: 'software' and 'Software'" in said(intake, "groups")


def test_a_stray_spelling_joins_the_usual_one(take):
    content = "created,part\n2024-01-01,Brake.\n" + "2024-01-01,brake\n" * 5
    assert [(s.name, s.n_failures) for s in take(content, group_by=["part"]).series] == [
        ("brake", 6)
    ]


def test_end_time_cuts_a_series_or_extends_it(take):
    cut = take(EVENTS, end_time=2)
    assert (cut.series[0].failures.tolist(), cut.accounting.after_as_of) == ([2, 1], 1)
    assert take("FT\n1\n5\n", end_time=9).series[0].end_time == 9
    assert take("FT\n1\n5\n", end_time=3).series[0].t.tolist() == [1]
    assert take("failures\n4\n2\n", end_time=3.5).series[0].t.tolist() == [1, 2, 3, 3.5]


def test_dated_counts_stop_at_the_as_of_date(take):
    intake = take("week,date,failures\n1,2024-01-07,4\n2,2024-01-14,2\n", as_of="2024-01-10")
    assert (intake.series[0].failures.tolist(), intake.accounting.after_as_of) == ([4], 1)


def test_equal_rows_are_separate_failures_unless_an_id_says_otherwise(take):
    assert take("created\n2024-01-01\n2024-01-01\n").series[0].n_failures == 2
    intake = take("id,created\n1,2024-01-01\n1,2024-01-01\n,2024-01-01\n,2024-01-01\n")
    assert (intake.series[0].n_failures, intake.accounting.duplicates) == (3, 1)


@pytest.mark.parametrize("header", ["vin", "id"])
def test_a_unit_may_fail_often_but_counts_once_across_drops(take, write, ages, header):
    top = f"{header},reg date,failure date\n"
    old = write(top + "A,2024-01-01,2024-01-03\nB,2024-01-01,\nC,2024-01-01,\n", "1.csv")
    new = "A,2024-01-01,2024-01-03\nA,2024-01-01,2024-01-05\nB,2024-01-01,2024-01-07\n"
    intake = take([old, write(top + new + "C,2024-01-01,\n", "2.csv")])
    assert (ages(intake), intake.accounting.duplicates) == ([2, 4, 6], 2)
    assert intake.series[0].exposure.tolist() == [3]


def test_overlapping_drops_without_an_id_get_a_warning(take, write, said):
    intake = take([write(EVENTS, "1.csv"), write(EVENTS, "2.csv")])
    assert intake.series[0].n_failures == 8
    assert "counts twice" in said(intake, "duplicates")


def test_report_delays_flag_the_latest_periods(take, said):
    failed = pd.date_range("2024-01-01", periods=140).repeat(2)
    log = pd.DataFrame({"failed": failed, "reported": failed + pd.to_timedelta([0, 14] * 140, "D")})
    intake = take(log, as_of=failed[-1].date())
    observations = intake.tables["observations"].to_pandas()
    assert observations["failures"].tolist() == [14] * 18 + [7, 7]
    np.testing.assert_allclose(observations["completeness"], [1] * 18 + [0.5, 0.5])
    assert observations["incomplete"].tolist() == [False] * 18 + [True, True]
    assert "latest 2 weeks" in said(intake, "incomplete")


JIRA = (
    "Issue id,Issue Type,Created,Component/s,Component/s\n"
    "1,Bug,2024-01-01,API,DB\n2,Story,2024-01-09,UI,\n3,Bug,2024-01-20,UI,DB\n"
)


def test_issues_that_may_be_no_failures_get_a_warning_unless_they_are_filtered(take, said):
    assert "Bug, Story" in said(take(JIRA), "filter")
    assert not said(take(JIRA, where=["Issue Type=Bug"]), "filter")


def test_grouping_by_a_repeated_column_says_that_it_uses_the_first(take, said):
    intake = take(JIRA, group_by=["Component/s"])
    assert [series.name for series in intake.series] == ["API", "UI"]
    assert "only the first" in said(intake, "groups")


def test_a_fleet_file_with_no_date_is_blamed_and_not_the_log(take, write, baek):
    fleet = write("registration_date,units\nspring,54\nsummer,60\n", "fleet.csv")
    with pytest.raises(InputError, match=r"^fleet\.csv: no date .* months as 2001-01"):
        take(baek, fleet=str(fleet))
