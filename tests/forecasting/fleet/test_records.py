"""Fleets whose records are kept in awkward ways, against the rates that they were drawn from."""

import numpy as np
import pandas as pd
import pytest

import srgm

DAYS, RATE, AHEAD = 1092, 0.001, 182
TABLES = ["selected", "fleet_forecasts", "alarms", "notes", "backtests"]


def dates(days):
    return pd.to_datetime(np.floor(days), unit="D", origin="2021-01-01")


def analyse(log, **settings):
    return srgm.analyse(log, TABLES, optimizers=["newton"], models=["power_law"], **settings)


def fleet(entered, shape=1.0, last=np.inf, report=None):
    """The tables for units with the mean value (RATE age)^shape, which serve up to day `last`."""
    random, last = np.random.default_rng(0), np.broadcast_to(last, entered.shape)
    mean = (RATE * (np.minimum(last + 1, DAYS) - entered)) ** shape
    unit = np.repeat(np.arange(entered.size), random.poisson(mean))
    failed = np.floor(entered[unit] + (random.random(unit.size) * mean[unit]) ** (1 / shape) / RATE)
    log = pd.DataFrame({"unit_id": np.arange(entered.size), "registration_date": dates(entered)})
    log["retired_date"] = dates(np.where(last < DAYS, last, np.nan))
    failures = log.iloc[unit].assign(failure_date=dates(failed))
    if report:
        reported = report(failed)
        failures = failures.assign(report_date=dates(reported))[~(reported >= DAYS)]
    log = pd.concat([failures, log[~log["unit_id"].isin(failures["unit_id"])]])
    return analyse(log, as_of=dates(DAYS - 1).date(), horizon=26, target_intensity=6 * RATE)


def entries(size, days=DAYS):
    return np.random.default_rng(1).integers(0, days, size)


def forecast(tables):
    return tables["fleet_forecasts"]["expected"].iloc[-1]


def half_blank(failed):
    random = np.random.default_rng(2)
    late = failed + random.exponential(20, failed.size) // 1
    return np.where(random.random(failed.size) < 0.5, np.nan, late)


REPORTS = {
    "like the date of an export": lambda failed: 0 * failed + DAYS - 5,
    "the last was 6 days before": lambda failed: failed + -failed % 7,
    "the last was 27 days before": lambda failed: failed + -failed % 28,
    "taken to be known at once": half_blank,
}


@pytest.mark.parametrize("note", REPORTS)
def test_awkward_report_dates_leave_a_steady_fleet_steady(note):
    tables = fleet(entries(20_000), report=REPORTS[note])
    now, past = tables["selected"].iloc[0], tables["backtests"].query("forecaster == 'recommended'")
    assert now["intensity"] == pytest.approx(7 * RATE, rel=0.05)
    assert (now["verdict"], now["trend"], len(tables["alarms"])) == ("not_met", "none", 0)
    assert past["actual"].between(past["lower"], past["upper"]).sum() == 3
    assert tables["notes"]["message"].str.contains(note).any()


@pytest.mark.parametrize("note", list(REPORTS)[:3])
def test_awkward_report_dates_leave_a_steady_event_log_steady(note):
    failed = np.sort(entries(5 * DAYS))
    reported = REPORTS[note](failed)
    log = pd.DataFrame({"failure_date": dates(failed), "report_date": dates(reported)})
    log = log[(failed <= reported) & (reported < DAYS)]
    now = analyse(log, as_of=dates(DAYS - 1).date(), target_intensity=31)["selected"].iloc[0]
    assert now["intensity"] == pytest.approx(35, rel=0.05)
    assert now["verdict"] != "met" and now["trend"] == "none"


def test_one_very_late_first_report_does_not_double_the_mean_delay():
    failed = np.arange(DAYS - 20)
    reported = np.append(DAYS - 1, failed[1:] + 20)
    log = pd.DataFrame({"failure_date": dates(failed), "report_date": dates(reported)})
    assert analyse(log)["notes"]["message"].str.contains("reported 20.0 days late").any()


def test_infant_mortality_in_a_large_fleet_is_not_put_down_to_builds_or_dates():
    entered = entries(100_000)
    tables, ages = fleet(entered, shape=0.5), DAYS - entered
    truth = (np.sqrt(RATE * (ages + AHEAD)) - np.sqrt(RATE * ages)).sum()
    assert forecast(tables) == pytest.approx(truth, rel=0.04)
    assert tables["alarms"].empty


@pytest.mark.parametrize(("first", "days"), [(1005, 1), (1090, 1), (1050, 20)])
def test_a_mass_retirement_is_not_expected_again(first, days):
    unit = np.arange(10_000)
    tables = fleet(entries(10_000, 700), last=np.where(unit % 2, first + unit // 2 % days, np.inf))
    assert forecast(tables) == pytest.approx(5000 * RATE * AHEAD, rel=0.06)


def test_retirements_that_are_booked_monthly_are_expected_again():
    entered = entries(20_000)
    last = entered + np.random.default_rng(2).exponential(500, entered.size) // 1
    last += -last % 30
    truth = RATE * (np.clip(last + 1 - DAYS, 0, AHEAD)).sum()
    assert forecast(fleet(entered, last=last)) == pytest.approx(truth, rel=0.06)


def test_leases_that_have_just_begun_to_end_are_no_mass_retirement():
    entered = entries(20_000)
    units = fleet(entered, last=entered + 1060)["fleet_forecasts"]["units"]
    assert units.iloc[-1] < 0.95 * units.iloc[0]


def test_ages_found_at_inspections_are_forecast_within_the_range():
    edges = np.arange(0, 701, 100)
    counts = np.round(-2000 * np.diff(np.exp(-((edges / 1000) ** 3))))
    log = pd.DataFrame(
        {
            "hours": [*edges[1:-1], 600],
            "event": [*"FFFFFFS"],
            "count": [*counts[:-1], 2000 - counts[:-1].sum()],
        }
    )
    last = analyse(log, horizon=100)["fleet_forecasts"].iloc[-1]
    assert last["lower"] < counts[-1] < last["upper"]
    assert last["expected"] == pytest.approx(counts[-1], rel=0.2)


@pytest.mark.parametrize("months", [6, 12])
def test_returns_in_the_month_of_shipment_show_no_decay(months):
    names = pd.period_range("2022-10", periods=months, freq="M").strftime("%Y-%m")
    ages = np.arange(months) - np.arange(months)[:, None]
    returns = np.round(1000 * np.where(ages, np.exp(-ages / 100), 0.5))
    chart = pd.DataFrame(np.where(ages < 0, np.nan, returns), columns=names)
    chart.insert(0, "Shipped", 100_000)
    chart.insert(0, "Month", names)
    now = analyse(chart, horizon=3)["selected"].iloc[0]
    assert (now["trend"], now["rate_ratio"]) == ("none", pytest.approx(1, abs=0.04))
