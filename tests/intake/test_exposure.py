from datetime import date

import numpy as np
import pandas as pd
import pytest

from srgm_lib.api import analyse
from srgm_lib.errors import InputError

# On 14 January, A and B have been in service for 14 days and C for 7.
LOG = (
    "vin,plant,production date,reg date,failure date,cause\n"
    "A,north,2023-11-20,2024-01-01,2024-01-03,software\n"
    "A,north,2023-11-20,2024-01-01,2024-01-14,hardware\n"
    "B,south,2023-12-20,2024-01-01,,\n"
    "C,south,2023-12-20,2024-01-08,,\n"
)
RATE = 0.004  # Failures per unit and week.


def exposures(intake):
    return {series.name: series.exposure.tolist() for series in intake.series}


def test_a_repaired_unit_stays_at_risk(take):
    (series,) = take(LOG).series
    assert (series.exposure.tolist(), series.failures.tolist()) == ([3, 2], [1, 1])
    assert (series.fleet.ages.tolist(), series.fleet.units.tolist()) == ([1, 2], [1, 2])


def test_a_failure_can_end_a_units_life(take, broken):
    intake = take(LOG, failure_ends_life=True, as_of="2024-01-14")
    (series,) = intake.series
    assert series.exposure.tolist() == pytest.approx([2 + 3 / 7, 1])
    assert series.fleet.units.tolist() == [1, 1]
    assert broken(intake.tables["rejected_rows"]) == [(3, "failure_after_end_of_life")]


def test_a_cause_selects_failures_and_keeps_the_whole_fleet(take):
    assert exposures(take(LOG, group_by=["cause"])) == {"hardware": [3, 2], "software": [3, 2]}
    only_hardware = LOG.replace("B,south,2023-12-20,2024-01-01,,", "B,s,,2024-01-01,2024-01-02,hw")
    intake = take(only_hardware, where=["cause=software"])
    assert (exposures(intake), intake.series[0].n_failures) == ({"log": [3, 2]}, 1)


def test_a_property_of_units_splits_the_fleet(take):
    assert exposures(take(LOG, group_by=["plant"])) == {"north": [1, 1], "south": [2, 1]}
    assert exposures(take(LOG, where=["plant=south"])) == {"log": [2, 1]}


@pytest.mark.parametrize(
    "fleet",
    [
        "vin,reg date\nA,2024-01-01\nB,2024-01-01\nC,2024-01-08\nC,2024-01-08\n",
        "Zulassung;Anzahl\n01.01.2024;2\n08.01.2024;1\n01.02.2024;50\n",
    ],
)
def test_a_fleet_file_gives_units_or_their_counts(take, write, fleet):
    failures = "".join(LOG.splitlines(keepends=True)[:3])
    intake = take(failures, fleet=str(write(fleet, "fleet.csv")), as_of="2024-01-14")
    assert exposures(intake) == {"log": [3, 2]}
    assert intake.input_hashes.keys() == {"log.csv", "fleet.csv"}


def test_a_fleet_file_supplies_the_registration_dates_of_failed_units(take, write, ages, broken):
    fleet = write("vin,reg date\nA,2024-01-01\nB,2024-01-08\n", "fleet.csv")
    intake = take("vin,repair date\nB,2024-01-14\nZ,2024-01-14\n", fleet=str(fleet))
    assert (ages(intake), exposures(intake)) == ([6], {"log": [2, 1]})
    assert broken(intake.tables["rejected_rows"]) == [(3, "missing_registration_date")]


def test_a_fleet_column_that_may_count_units_is_not_ignored(take, write):
    fleet = write("reg date,cars\n2024-01-01,200\n", "fleet.csv")
    with pytest.raises(InputError, match="units=cars"):
        take(LOG, fleet=str(fleet))
    assert exposures(take(LOG, fleet=str(fleet), columns=["units=cars"])) == {"log": [200, 200]}


def test_a_failure_older_than_the_whole_fleet_is_rejected(take, write, broken):
    fleet = write("reg date,units\n2024-01-08,5\n", "fleet.csv")
    assert broken(take(LOG, fleet=str(fleet)).tables["rejected_rows"]) == [
        (3, "failure_outside_fleet")
    ]


def test_lives_that_end_are_taken_out_of_a_counted_fleet(take, write):
    fleet = write("reg date,units\n2024-01-01,10\n", "fleet.csv")
    log = "reg date,failure date\n2024-01-01,2024-01-07\n2024-01-01,2024-01-14\n"
    (series,) = take(log, fleet=str(fleet), failure_ends_life=True).series
    assert (series.exposure.tolist(), series.fleet.units.tolist()) == ([10, 9], [8])


def test_unit_ids_may_start_again_in_each_group(take):
    content = "model,unit,reg date,failure date\na,1,2024-01-01,2024-01-14\nb,1,2024-01-08,\n"
    intake = take(content, group_by=["model"], failure_ends_life=True)
    assert exposures(intake) == {"a": [1, 1], "b": [1]}


@pytest.mark.parametrize("registered", [[1] * 50, [1, 2, 3, 4, 5] * 10])
def test_a_model_name_is_not_taken_for_a_unit_id(take, said, registered):
    rows = "".join(f"MO1,2024-01-{day:02},\n" for day in registered)
    intake = take(f"vehicle,reg date,failure date\n{rows}MO1,2024-01-01,2024-01-14\n")
    assert intake.series[0].exposure[0] == 51
    assert "each row counts as a unit" in said(intake, "unit_id")


def test_a_few_missing_failure_dates_are_not_a_fleet(take, said, broken):
    content = "reg date,failure date\n" + "2024-01-01,2024-01-07\n" * 30 + "2024-01-01,\n"
    intake = take(content)
    assert intake.series[0].exposure is None
    assert broken(intake.tables["rejected_rows"]) == [(32, "missing_failure_date")]
    assert "young fleet" in said(intake, "exposure")
    assert exposures(take(content, survivors="yes")) == {"log": [31]}


def test_a_missing_registration_is_spread_over_the_observed_delays(take, said):
    content = (
        "production date,reg date,failure date\n"
        "2024-01-01,2024-01-01,2024-01-14\n2024-01-01,2024-01-08,\n" + "2024-01-01,,\n" * 10
    )
    intake = take(content)
    assert exposures(intake) == {"log": [12, 6]}
    assert "missing for 10 units" in said(intake, "registration")


def test_an_estimated_registration_precedes_the_failure(take, ages):
    intake = take(LOG + "D,south,2024-01-01,,2024-01-14,software\n")
    assert ages(intake)[-1] == 1  # Of the delays 42, 12 and 19, only 12 is possible.
    assert intake.tables["failures"]["registration_estimated"].to_pylist() == [False, False, True]


def test_failures_per_thousand_by_age_and_production_month(take):
    tables = take(LOG).tables
    assert tables["mcf"]["per_1000"].to_pylist() == pytest.approx([1000 / 3, 1000 / 3 + 1000 / 2])
    assert tables["mcf"]["upper"][0].as_py() == pytest.approx(1000 / 3 * np.exp(1.644854))
    assert [tuple(row.values())[1:] for row in tables["production_months"].to_pylist()] == [
        (date(2023, 11, 1), 1, 2, 2000, 2),
        (date(2023, 12, 1), 2, 0, 0, 1.5),
    ]


def simulated_fleet(seed):
    """Units made evenly over two years, which fail at a constant rate once registered."""
    random = np.random.default_rng(seed)
    last = 727
    made = random.integers(0, last, 20_000)
    registered = made + random.integers(5, 60, made.size)
    days_in_service = np.maximum(last + 1 - registered, 0)
    unit = np.repeat(np.arange(made.size), random.poisson(RATE / 7 * days_in_service))
    failed = random.integers(registered[unit], last + 1)
    survivors = np.setdiff1d(np.flatnonzero(days_in_service), unit)
    unit = np.concatenate([unit, survivors])
    days = {
        "production date": made[unit],
        "reg date": registered[unit],
        "failure date": np.concatenate([failed, np.full(len(survivors), np.nan)]),
    }
    dates = {name: pd.to_datetime(d, unit="D", origin="2022-01-01") for name, d in days.items()}
    return pd.DataFrame({"vin": unit, **dates})


@pytest.fixture(scope="module")
def steady_fleet():
    return simulated_fleet(0)


def rate(series):
    return series.n_failures / (series.exposure * series.widths).sum()


def test_exposure_removes_the_false_growth_of_a_young_fleet(take):
    def trends(logs):
        series = take(pd.concat(logs), group_by=["seed"]).series
        table = analyse(series, tables=["series"], optimizers=["newton"])["series"]
        return series, table["trend"].tolist()

    logs = [simulated_fleet(seed).assign(seed=seed) for seed in range(20)]
    assert trends([log.dropna() for log in logs])[1] == ["growth"] * 20
    series, with_exposure = trends([log.assign(vin=log["vin"] * 20 + log["seed"]) for log in logs])
    # A test at the 5% level errs more than three times in twenty with probability 0.016.
    assert with_exposure.count("none") >= 17
    error = 1 / np.sqrt(sum(each.n_failures for each in series))
    assert np.mean([rate(each) for each in series]) == pytest.approx(RATE, rel=3 * error)


def test_estimated_registrations_give_nearly_the_true_exposure(take, steady_fleet):
    # Units made in the last weeks are left known: of those, the log holds only the quickly sold.
    hidden = (steady_fleet["vin"] % 4 > 0) & (steady_fleet["production date"] < "2023-10-01")
    masked = steady_fleet.assign(**{"reg date": steady_fleet["reg date"].mask(hidden)})
    assert rate(take(masked).series[0]) == pytest.approx(rate(take(steady_fleet).series[0]), 0.002)


@pytest.mark.parametrize("with_survivors", [True, False])
def test_a_backfill_equals_a_run_on_that_days_export(take, steady_fleet, with_survivors):
    as_of = pd.Timestamp("2023-03-15")
    delays = pd.to_timedelta(np.arange(len(steady_fleet)) % 30, "D")
    now = steady_fleet.assign(reported=steady_fleet["failure date"] + delays)
    then = now[now["reg date"] <= as_of].copy()
    then.loc[then["reported"] > as_of, ["failure date", "reported"]] = pd.NaT
    if not with_survivors:
        now, then = now.dropna(), then.dropna()
    backfill, original = (take(log, as_of=as_of.date()) for log in (now, then))
    assert backfill.series[0].fingerprint() == original.series[0].fingerprint()
    for name in ("observations", "mcf", "production_months"):
        assert backfill.tables[name].equals(original.tables[name])


def test_unregistered_units_give_the_exposure_of_their_spread_spells(take):
    random, day = np.random.default_rng(0), np.datetime64("2020-01-01")
    made = day + random.integers(0, 200, 200)
    registered = made + random.integers(0, 40, 200)
    log = pd.DataFrame(
        {
            "production_date": made,
            "registration_date": pd.Series(registered).mask(np.arange(200) % 3 == 0),
            "failure_date": pd.Series(registered + 50).where(np.arange(200) % 5 == 1),
            "observed_from": made + 20,
            "retired_date": pd.Series(made + 150).where(np.arange(200) % 4 == 0),
        }
    )
    (series,) = take(log, period="day", warranty_days=180).series
    fleet, age = series.fleet, series.t[:, None] - 1
    day_of_age, spells = fleet.spells.entered + age, fleet.spells
    at_risk = (spells.start <= day_of_age) & (day_of_age < np.minimum(spells.stop, fleet.now))
    assert (spells.units.size > 1000, series.t[-1]) == (True, 181)
    assert series.exposure == pytest.approx(at_risk @ spells.units)
