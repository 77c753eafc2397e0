"""Fleets as people keep them, and who is at risk in them."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import srgm
from srgm import InputError

HEADER = "vin,reg date,failure date,"


def exposure(intake):
    return intake.series[0].exposure.tolist()


def test_a_unit_is_at_risk_from_when_it_is_watched_until_it_retires(take, broken):
    rows = [
        "A,2024-01-01,2024-01-21,,",
        "B,2024-01-01,,2024-01-08,2024-01-14",
        "C,2024-01-01,,,2030-01-01",
    ]
    bad = ["D,2024-01-01,2024-01-20,,2024-01-09", "E,2024-01-01,2024-01-02,2024-01-09,"]
    intake = take("\n".join([HEADER + "first seen,Scrapped", *rows, *bad, ""]))
    assert (exposure(intake), intake.as_of) == ([2, 3, 2], date(2024, 1, 21))
    assert intake.series[0].fleet.units.sum() == 2
    assert broken(intake.tables["rejected_rows"]) == [
        (5, "failure_after_retirement"),
        (6, "failure_before_observation"),
    ]


def test_a_column_that_says_scrapped_but_not_when_gets_a_warning(take, said):
    intake = take(HEADER + "Scrapped\nA,2024-01-01,2024-01-07,yes\nB,2024-01-01,,no\n")
    assert exposure(intake) == [2]
    assert "'Scrapped' holds no dates" in said(intake, "exposure")


def test_a_censored_rows_date_is_no_failure(take, said):
    rows = "A,2024-01-01,2024-01-03,{}\nB,2024-01-01,2024-01-07,{}\nC,2024-01-01,2024-01-14,{}\n"
    intake = take(HEADER + "status\n" + rows.format("Failed", "Censored", "Censored"))
    assert (intake.series[0].n_failures, exposure(intake)) == (1, [3, 2])
    coded = take(HEADER + "status\n" + rows.format(1, 0, 0))
    assert coded.series[0].n_failures == 3
    assert "event=status" in said(coded, "columns")


def test_a_warranty_ends_the_age_axis_and_filters_later_failures(take):
    content = "vin,sold,failed\nA,2024-01-01,2024-01-07\nA,2024-01-01,2024-01-21\nB,2024-01-15,\n"
    intake = take(content, warranty_days=13)
    assert (exposure(intake), intake.series[0].n_failures) == ([2, 1], 1)
    assert (intake.accounting.filtered, intake.series[0].fleet.units.sum()) == (1, 1)


@pytest.mark.parametrize(
    "months", [("2024-01", "2024-02"), ("Jan-24", "Feb-24"), ("2024-01-01", "2024-02-01")]
)
def test_sales_by_month_enter_service_all_through_the_month(take, write, months):
    fleet = write("Month,Sales\n{},310\n{},290\n".format(*months), "fleet.csv")
    log = "reg date,failure date\n2024-01-20,2024-02-29\n"
    assert exposure(take(log, fleet=str(fleet), period="day")) == pytest.approx(
        10 * np.arange(60, 0, -1)
    )


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"factors": ["cause"]}, "for the whole fleet"),
        ({"factors": ["plant"]}, "no column 'plant'"),
        ({"warranty_mileage": 9}, "mileage=HEADER"),
    ],
)
def test_a_setting_that_the_log_cannot_serve_is_refused(take, settings, cause):
    with pytest.raises(InputError, match=cause):
        take(HEADER + "cause\nA,2024-01-01,2024-01-07,leak\nB,2024-01-01,,\n", **settings)


def test_a_warranty_is_refused_where_there_are_no_units(take):
    with pytest.raises(InputError, match="--warranty-days needs"):
        take("week,failures\n1,4\n2,2\n", warranty_days=9)


def test_a_field_log_with_no_fleet_gets_no_met():
    log = srgm.simulate("goel_okumoto", {"a": 400, "b": 0.1}, end_time=60, kind="field_log")
    found = srgm.analyse(log, ["selected"], optimizers=["newton"], target_intensity=50)["selected"]
    assert found["verdict"][0] == "insufficient_data"
    assert "With no fleet" in found["reason"][0]


def test_late_reports_give_an_event_log_no_false_growth_or_met():
    random, logs = np.random.default_rng(0), []
    for number in range(20):
        failed = np.sort(random.integers(0, 420, random.poisson(1200)))
        days = {
            "failed": failed,
            "reported": failed + random.exponential(45, failed.size).astype(int),
        }
        dates = {k: pd.to_datetime(v, unit="D", origin="2023-01-02") for k, v in days.items()}
        logs.append(pd.DataFrame(dates).assign(log=number))
    settings = {
        "group_by": ["log"],
        "as_of": date(2024, 2, 25),
        "target_intensity": 17,
        "horizon": 10,
    }
    tables = srgm.analyse(pd.concat(logs), optimizers=["newton"], models=["power_law"], **settings)
    assert (tables["selected"]["verdict"] == "met").sum() <= 1
    assert (tables["selected"]["trend"] == "growth").sum() <= 2
    last = tables["forecasts"].query("recommended and step == 10")
    assert last["expected"].mean() == pytest.approx(200, rel=0.06)
    past = tables["backtests"].query("forecaster == 'recommended'")
    assert past["actual"].between(past["lower"], past["upper"]).mean() >= 0.85


def life_table(intake):
    table = intake.series[0].exact
    return table.t.tolist(), table.failures.tolist(), table.at_risk.tolist()


@pytest.mark.parametrize(
    "content",
    [
        "hours,event,count\n10,Failed,2\n20,Censored,5\n30,Failed,1\n40,Censored,2\n",
        "Quantity;State;Age\n2;F;10\n5;S;20\n1;F;30\n2;S;40\n",
        "time,censored\n" + "10,0\n" * 2 + "20,1\n" * 5 + "30,0\n" + "40,1\n" * 2,
        "cycles,status\n" + "10,TRUE\n" * 2 + "20,FALSE\n" * 5 + "30,TRUE\n" + "40,FALSE\n" * 2,
    ],
)
def test_censored_rows_are_survivors_and_not_failures(take, content):
    intake = take(content)
    assert life_table(intake) == ([10, 20, 30, 40], [2, 0, 1, 0], [10, 8, 3, 2])
    assert intake.series[0].fleet.failure_ends_life


def test_a_unit_under_any_header_is_at_risk_only_in_its_windows(take):
    rows = "P,0,Start P,5,Repair P,10,End P,20,Start P,25,Repair P,30,End Q,8,Repair Q,25,End"
    intake = take("pump,days,event\n" + rows.replace(" ", "\n") + "\n")
    assert life_table(intake) == ([5, 8, 10, 20, 25, 30], [1, 1, 0, 0, 1, 0], [2, 2, 2, 1, 2, 1])
    assert not intake.series[0].fleet.failure_ends_life


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("id,time,event\n1,5,End\n1,9,Fail\n", "not being watched"),
        ("id,time,event\n1,5,Fail\n1,7,Inspection\n1,9,End\n", "neither a failure"),
        (
            "hours,event,n\n5,Failed,2\n7,Censored,9\n8,Failed,2\n9,Censored,9\n9,Failed,3\n",
            "quantity=n",
        ),
    ],
)
def test_a_table_of_ages_that_could_be_misread_is_refused(take, content, cause):
    with pytest.raises(InputError, match=cause):
        take(content)


def test_a_status_of_the_fix_or_one_last_end_leaves_one_systems_times(take):
    assert take("time,status\n3,Fixed\n8,Open\n20,Closed\n").series[0].t.tolist() == [3, 8, 20]
    (series,) = take("time,event\n3,1\n8,1\n20,0\n").series
    assert (series.kind, series.t.tolist(), series.end_time) == ("times", [3, 8], 20)


CHART = (
    "Month,Shipped,{1},{2},{3},Total\n"
    "{0},100,1,2,3,6\n{1},200,,4,5,9\n{2},300,,,6,6\nTotal,600,1,6,14,21\n"
)
MONTHS = ["2023-11", "2023-12", "2024-01", "2024-02"]


@pytest.mark.parametrize(
    "months",
    [
        MONTHS,
        ["Nov", "Dec", "Jan", "Feb"],
        ["Nov-23", "Dec-23", "Jan-24", "Feb-24"],
        ["2023 11", "2023 12", "2024 01", "2024 02"],
        ["45231", "45261", "45292", "45323"],
    ],
)
def test_a_nevada_chart_gives_returns_by_age_among_the_units_left(take, months):
    assert life_table(take(CHART.format(*months))) == ([1, 2, 3], [11, 7, 3], [600, 295, 97])


def test_the_columns_of_a_nevada_chart_may_stand_in_any_order(take):
    lines = CHART.format(*MONTHS).replace("Month,Shipped", "Ship month,Units").splitlines()[:-1]
    mirrored = "".join(",".join(line.split(",")[::-1]) + "\n" for line in lines)
    assert life_table(take(mirrored)) == ([1, 2, 3], [11, 7, 3], [600, 295, 97])


def test_a_nevada_chart_has_an_as_of_date(take):
    assert take(CHART.format(*MONTHS)).as_of == date(2024, 2, 29)
    intake = take(CHART.format(*MONTHS), as_of="2024-01-31")
    assert life_table(intake) == ([1, 2], [5, 2], [300, 99])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("200,,4", "200,7,4", None),
        ("300,,,6", "300,2,,6", "before the month"),
        ("100,1", "4,1", "more returns"),
    ],
)
def test_a_nevada_chart_is_held_to_its_rules(take, old, new, cause):
    content = CHART.format(*MONTHS).replace(old, new)
    if cause is None:  # A return in the month of shipment makes that month the first.
        assert life_table(take(content))[:2] == ([1, 2, 3, 4], [7, 11, 7, 3])
    else:
        with pytest.raises(InputError, match=cause):
            take(content)


def power_law(reference, name, **settings):
    path = reference / f"repairable/{name}.csv"
    tables = srgm.analyse(
        path, models=["power_law", "weibull_life"], optimizers=["newton"], **settings
    )
    return tables, tables["parameters"].groupby("name")["estimate"].agg(list)


def test_the_valve_seats_and_grids_give_the_published_answers(reference):
    tables, found = power_law(reference, "valveseat")
    assert found["c"] == pytest.approx([1.39958], abs=1e-5)
    assert tables["fits"]["log_likelihood"][0] == pytest.approx(-346.4903, abs=1e-4)
    mcf = [tables["mcf"].query(f"t <= {age}")["per_1000"].iloc[-1] for age in (100, 300, 500, 653)]
    assert mcf == pytest.approx([146.34, 463.41, 808.54, 1542.69], abs=0.01)
    assert power_law(reference, "grids", group_by=["batch"])[1]["c"] == pytest.approx(
        [1.45962, 0.90302], abs=1e-5
    )


@pytest.mark.parametrize(
    ("name", "horizon", "answers"),
    [
        ("bearingcage", 300, (2.03532, 11792.18, 5.058)),
        ("nevada_chart", 1, (2.49278, 6.69505, 28.59)),
    ],
)
def test_units_that_fail_once_give_the_published_weibull(reference, name, horizon, answers):
    tables, found = power_law(reference, name, horizon=horizon)
    assert [*found["shape"], *found["scale"]] == pytest.approx(answers[:2], rel=1e-5)
    assert tables["measures"]["fleet_failures"][0] == pytest.approx(answers[2], rel=2e-4)
