from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import srgm
from benchmarks.fleet_cases import AS_OF, mean_value, simulated_log
from srgm_lib.forecasting.fleet.averaging import CHANGE_SD, Average, Windows
from srgm_lib.forecasting.fleet.lexis import Lexis
from srgm_lib.forecasting.fleet.posterior import Posterior
from srgm_lib.intake import ingest
from srgm_lib.models.fleet_simulation import FIRST_DAY, Effects, simulate_fleet
from srgm_lib.settings import Settings

QUICK = {"optimizers": ["newton"], "models": ["power_law"]}
DAYS, RATE = 1456, 0.001


def analyse(log, *tables, **settings):
    found = srgm.analyse(log, tables or None, **QUICK | {"as_of": AS_OF} | settings)
    return found[tables[0]] if len(tables) == 1 else found


def steady(seed=0, units=4000, days=DAYS, **effects):
    given = Effects.of({"production": 208, **effects})
    return simulate_fleet(lambda age: RATE * age, days, units, given, np.random.default_rng(seed))


def day(column):
    return (pd.to_datetime(column) - FIRST_DAY).dt.days


@pytest.mark.parametrize("size", [60, 1500])
def test_the_cells_hold_each_day_of_each_unit_once(size, monkeypatch):
    monkeypatch.setattr("srgm_lib.forecasting.fleet.lexis._SPELLS_AT_ONCE", 400)
    log = steady(units=size, service_life=60)
    (series,) = ingest([log], Settings(as_of=AS_OF, warranty_days=700)).series
    lexis = Lexis(series.fleet)
    (cells,) = lexis.cells([0])
    counted = np.zeros((cells.age_edges.size, cells.periods.size - 1))
    first = FIRST_DAY.astype(int)
    units = log.drop_duplicates("unit_id")
    for entered, retired in zip(
        day(units["registration_date"]), day(units["retired_date"]), strict=True
    ):
        days = np.arange(entered, min(np.nan_to_num(retired, nan=DAYS) + 1, DAYS, entered + 701))
        age = np.searchsorted(cells.age_edges, days - entered, "right") - 1
        np.add.at(counted, (age, np.searchsorted(cells.periods, first + days, "right") - 1), 1)
    found = np.zeros(counted.shape)
    np.add.at(found, (cells.bins[0], cells.bins[-1]), cells.exposure)
    np.testing.assert_allclose(found, counted, atol=1e-6)


def test_the_evidence_for_a_change_is_the_ratio_of_two_normal_densities():
    random = np.random.default_rng(1)
    noise, y = np.diag(random.uniform(0.2, 0.5, 8)), random.normal(0, 0.4, 8)
    t = np.arange(8)
    priors = np.array([sd**2 * np.exp(-abs(t[:, None] - t) / 3) for sd in (0.1, 0.7)])
    windows, precision = Windows.of(np.arange(9.0)), np.linalg.inv(noise)
    average = Average.of(precision, precision @ y, priors, windows)

    def density(k):
        return stats.multivariate_normal.pdf(y, cov=k + noise)

    none = np.array([density(k) for k in priors])
    each = np.exp(windows.log_prior) * [
        [density(k + CHANGE_SD**2 * np.outer(v, v)) for v in windows.indicators.T] for k in priors
    ]
    total = none.sum() + each.sum()
    assert average.scan[0] == pytest.approx(none / total, rel=1e-5)
    assert average.scan[1] == pytest.approx(each / total, rel=1e-5)


def test_the_posterior_is_the_one_that_importance_sampling_finds():
    (series,) = ingest([steady(units=3000, days=400, production=40)], Settings()).series
    lexis = Lexis(series.fleet)
    posterior = Posterior(lexis, lexis.cells([0])[0])
    mean, covariance = posterior.final
    cells, counts = posterior.cells, np.concatenate(posterior.cells.failures)
    proposal = stats.multivariate_normal(mean, 1.05 * covariance, seed=0)
    x = proposal.rvs(6000)
    log_rates = sum(x[:, places] for places in posterior.places) + posterior.offset
    logs = x @ counts - np.exp(log_rates) @ cells.exposure - proposal.logpdf(x)
    logs -= ((x @ posterior.prior_precision) * x).sum(axis=1) / 2
    weights = np.exp(logs - logs.max())
    sampled = np.average(x, axis=0, weights=weights)
    sds = np.sqrt(np.average((x - sampled) ** 2, axis=0, weights=weights))
    assert (np.abs(sampled - mean) < 0.15 * sds).all()
    assert np.sqrt(covariance.diagonal()) == pytest.approx(sds, rel=0.08)


def test_the_forecast_and_the_rate_follow_each_units_own_age():
    log = simulated_log({}, np.random.default_rng(0), 60_000)
    tables = analyse(log, "fleet_forecasts", "selected", horizon=26, cost_field_failure=200)
    ages = DAYS - day(log.drop_duplicates("unit_id")["registration_date"]).to_numpy()
    last, now = tables["fleet_forecasts"].iloc[-1], tables["selected"].iloc[0]
    assert last["expected"] == pytest.approx(
        (mean_value(ages + 182) - mean_value(ages)).sum(), rel=0.04
    )
    assert last["cost_upper"] == 200 * last["upper"]
    truth = (mean_value(ages + 7) - mean_value(ages)).mean()
    assert now["intensity_lower"] < truth < now["intensity_upper"] < 1.2 * truth
    assert not now["age_misleads"]


def test_units_that_retire_leave_warranty_or_are_yet_to_be_sold_move_the_forecast(tmp_path):
    log = steady(units=40_000, service_life=100)
    units = log.drop_duplicates("unit_id").query("retired_date.isna()")
    left = (1001 - (DAYS - day(units["registration_date"]))).clip(0, 182)
    staying = RATE * (700 * -np.expm1(-left / 700)).sum()
    sales = tmp_path / "sales.csv"
    sales.write_text(f"date,units\n{AS_OF + timedelta(92)},20000\n")
    without, sold = (
        analyse(log, "fleet_forecasts", horizon=26, warranty_days=1000, **more)["expected"]
        for more in ({}, {"sales": str(sales)})
    )
    assert without.iloc[-1] == pytest.approx(staying, rel=0.06)
    assert sold[7] == pytest.approx(without[7], rel=1e-3)
    added = RATE * 20_000 * 700 * -np.expm1(-91 / 700)
    assert sold.iloc[-1] - without.iloc[-1] == pytest.approx(added, rel=0.08)


@pytest.mark.parametrize("limit", ["warranty_days", "warranty_mileage"])
def test_a_warranty_limit_once_given_yields_no_false_growth(limit):
    logs = []
    for seed in range(12):
        log = steady(seed, 2500)
        pace = np.random.default_rng(seed).lognormal(np.log(40), 0.5, 2500)
        age = day(log["failure_date"]) - day(log["registration_date"])
        log["mileage"] = ((age + 0.5) * pace[log["unit_id"].str[3:].astype(int) - 1]).round()
        beyond = age > 730 if limit == "warranty_days" else log["mileage"] > 25_000
        log.loc[beyond, ["failure_date", "mileage"]] = None
        logs.append(log.assign(fleet=seed))
    settings = {"group_by": ["fleet"], "target_intensity": 7 * RATE * 0.9}
    value = 730 if limit == "warranty_days" else 25_000
    ignored, given = (
        analyse(pd.concat(logs), "selected", **settings, **more) for more in ({}, {limit: value})
    )
    assert (ignored["verdict"] == "met").all()
    assert not (given["verdict"] == "met").any()
    assert (given["trend"] == "growth").sum() <= 1
    assert given["intensity"].mean() == pytest.approx(7 * RATE, rel=0.05)


def test_a_factor_gets_its_ratio_even_where_it_goes_with_later_builds():
    random = np.random.default_rng(3)
    log = steady(units=12_000)
    late = day(log["production_date"]) / DAYS
    is_b = random.uniform(size=12_000)[log["unit_id"].str[3:].astype(int) - 1] < 0.1 + 0.6 * late
    log["version"] = np.where(is_b, "B", "A")
    log.loc[is_b & (random.uniform(size=len(log)) < 0.5), "failure_date"] = None
    a, b = (
        analyse(log, "effects", factors=["version"]).query("factor == 'version'").to_dict("records")
    )
    assert (a["level"], a["ratio"], b["level"]) == ("A", 1, "B")
    assert b["lower"] < 0.5 < b["upper"] < 0.6
    assert b["probability_worse"] < 0.001


def test_a_fleet_that_is_getting_worse_is_not_called_growing_or_met():
    log = simulated_log({"calendar:194-": 2.5}, np.random.default_rng(0))
    tables = analyse(log, "selected", "series", "alarms", target_intensity=0.006)
    now = tables["selected"].iloc[0]
    assert (now["trend"], now["verdict"], now["age_misleads"]) == ("decay", "not_met", True)
    assert tables["series"]["trend"][0] == "decay"
    assert "curves by age mislead" in now["explanation"]
    assert "failures come 2." in tables["alarms"]["message"][0]


def test_a_surge_in_the_last_week_stops_a_release():
    log = steady(units=8000, **{"calendar:207-": 3})
    assert analyse(log, "selected", target_intensity=7 * RATE * 1.5)["probability"][0] < 0.1


@pytest.fixture(scope="module")
def eventful():
    effects = {"report_delay": 6, "service_life": 200, "build:50-63": 3, "frailty": 0.5}
    return simulated_log(effects, np.random.default_rng(5))


def as_exported(log, on):
    """What the file would have held on that day."""
    then = log[log["registration_date"] <= str(on)].copy()
    then.loc[then["report_date"] > str(on), ["failure_date", "report_date"]] = None
    then.loc[then["retired_date"] > str(on), "retired_date"] = None
    has_failed = then.groupby("unit_id")["failure_date"].transform("count") > 0
    return then[then["failure_date"].notna() | ~has_failed].drop_duplicates()


def test_nothing_reported_after_the_as_of_date_changes_a_result(eventful):
    log = eventful.drop_duplicates()
    later, then = (analyse(own, target_intensity=0.004) for own in (log, as_exported(log, AS_OF)))
    assert len(later["alarms"]) and len(later["backtests"])
    for name in later.keys() - {"failures", "notes"}:
        pd.testing.assert_frame_equal(later[name], then[name], rtol=1e-6, obj=name)


def test_a_backtest_sees_only_what_had_been_reported_by_its_origin(eventful):
    before = analyse(eventful, "backtests", horizon=13)
    origin = before["origin_date"].min()
    unknown = eventful["report_date"] > str(origin)
    changed = eventful.copy()
    changed.loc[unknown & (np.arange(len(changed)) % 2 == 0), ["failure_date", "report_date"]] = (
        None
    )
    after = analyse(changed, "backtests", horizon=13)
    first, columns = before["origin_date"] == origin, ["expected", "lower", "upper"]
    assert (changed["failure_date"] < str(origin)).sum() < (
        eventful["failure_date"] < str(origin)
    ).sum()
    pd.testing.assert_frame_equal(before.loc[first, columns], after.loc[first, columns])
    assert (before.loc[~first, "expected"] != after.loc[~first, "expected"]).all()
    window = eventful["failure_date"].between(
        str(origin + timedelta(1)), str(origin + timedelta(91))
    )
    counted = (
        window
        & (eventful["registration_date"] <= str(origin))
        & (eventful["report_date"] <= str(AS_OF))
    )
    assert set(before.loc[first, "actual"]) == {counted.sum()}


def test_a_forecast_depends_on_neither_the_horizon_nor_other_series(eventful):
    (series,) = ingest([eventful], Settings(as_of=AS_OF)).series
    (other,) = ingest([steady()], Settings(dataset="other")).series
    short, long = (
        srgm.analyse(given, ["fleet_forecasts"], horizon=horizon)["fleet_forecasts"][:6]
        for given, horizon in (([series], 6), ([series, replace(other, name="z")], 300))
    )
    pd.testing.assert_frame_equal(short, long, rtol=1e-6)


def test_the_calendar_accounts_for_every_failure_and_goes_on_into_the_forecast(eventful):
    tables = analyse(eventful, "calendar", "series", "fleet_forecasts", horizon=4)
    past, future = tables["calendar"][:-4], tables["calendar"][-4:]
    assert past["failures"].sum() == tables["series"]["n_failures"][0]
    assert past["expected"].sum() == pytest.approx(past["failures"].sum(), rel=0.01)
    assert past["failures"].between(past["lower"], past["upper"]).mean() > 0.88
    assert past["completeness"].iloc[-1] == pytest.approx(1 - np.exp(-4 / 42), abs=0.02)
    assert future["start"].iloc[0] == AS_OF + timedelta(1)
    assert future["expected"].sum() == pytest.approx(
        tables["fleet_forecasts"]["expected"][3], rel=0.03
    )


@pytest.mark.parametrize("fleet", ["all retired", "one day", "one build", "dated by month"])
def test_an_odd_fleet_gets_an_ordered_answer_or_a_reason(fleet):
    log = steady(units=400, production=0.1 if fleet == "one build" else 208)
    if fleet == "all retired":
        log["retired_date"] = str(AS_OF)
    elif fleet == "one day":
        log = log.assign(
            registration_date=str(AS_OF), failure_date=np.where(log.index < 9, str(AS_OF), None)
        )
        log = log.drop_duplicates("unit_id")
    elif fleet == "dated by month":
        log = log.assign(**{c: log[c].str[:8] + "01" for c in log.columns[1:]})
    tables = analyse(log, target_intensity=0.001)
    now, rows = tables["selected"].iloc[0], tables["fleet_forecasts"]
    assert (rows["lower"] <= rows["upper"]).all() and rows["expected"].is_monotonic_increasing
    if fleet == "all retired":
        assert (now["verdict"], rows["upper"].max()) == ("insufficient_data", 0)
        assert "No unit is at risk" in now["reason"]
    else:
        assert now["verdict"] == "not_met" and tables["alarms"].empty
