"""On random series and targets, no row of `selected` contradicts itself or the other tables."""

import numpy as np
import pytest

from srgm_lib import Series, analyse

TABLES = ["selected", "forecasts", "next_failures"]


def random_series(random, name):
    size = random.integers(4, 120)
    u = np.linspace(0, 1, size)
    log_rate = random.normal(-1, 2) * u + random.normal(0, random.uniform(), size)
    log_rate += random.normal(0, 1.5) * (u > random.uniform(0.5, 1.5))
    counts = random.poisson(np.exp(log_rate + random.normal(1, 1.3)))
    kind = random.integers(3)
    if kind == 0:
        times = np.repeat(np.arange(size), counts) + random.uniform(size=counts.sum())
        return Series.from_times(np.sort(times)[:1500], size, name=name)
    exposure = random.uniform(0.5, 3, size) if kind == 1 else None
    return Series.from_counts(counts, exposure=exposure, name=name)


@pytest.mark.parametrize("seed", range(4))
def test_every_answer_agrees_with_the_others(seed):
    random = np.random.default_rng(seed)
    series = [random_series(random, f"s{i}") for i in range(40)]
    target, mission = np.exp(random.normal(0.7, 0.5)), 3
    asked = {"target_intensity": target, "mission_time": mission, "horizon": mission}
    tables = analyse(series, TABLES, models=["goel_okumoto"], optimizers=["newton"], **asked)
    rows = tables["selected"].set_index("series")
    lower, rate, upper = (rows[f"intensity{end}"] for end in ("_lower", "", "_upper"))
    chance, met = rows["probability"], rows["verdict"] == "met"
    assert {"met", "uncertain", "not_met"} <= set(rows["verdict"])
    assert ((lower > 0) & (lower < rate) & (rate < upper)).all()
    for value, level in ((lower, 0.05), (rate, 0.5), (upper, 0.95)):
        assert ((value <= target) == (chance >= level)).all()
    assert (met == (chance >= 0.9)).all() and (met == (rows["time_to_target"] == 0)).all()
    assert (rows["mtbf"] * rate).tolist() == pytest.approx([1] * len(rows))
    waits = rows[[f"time_to_target{end}" for end in ("_lower", "", "_upper")]].fillna(1e99)
    assert (np.diff(waits, axis=1) >= 0).all()

    steps = tables["forecasts"].query("recommended").groupby("series")
    last = steps.last()
    own, units = rows.loc[last.index], last["exposure"].fillna(1)
    assert (own.query("trend == 'growth'")["rate_ratio"] < 1).all()
    assert (own.query("trend == 'decay'")["rate_ratio"] > 1).all()
    assert (own["mission_failures"] * units).tolist() == pytest.approx(last["expected"].tolist())
    assert own["reliability"].tolist() == pytest.approx(np.exp(-last["expected"] / units).tolist())
    assert not (last["expected"] > 1 + units * own["remaining_upper"]).any()
    assert (steps[["lower", "expected", "upper"]].diff().dropna() >= 0).all(axis=None)
    counted = [one.name for one in series if not one.is_times and one.name in last.index]
    first = steps.first().loc[counted, "expected"]
    assert first.tolist() == pytest.approx((rate * units)[counted].tolist())

    for wait in tables["next_failures"].fillna(np.inf).itertuples():
        ends = last.loc[wait.series]
        assert wait.lower <= wait.median <= wait.upper
        assert wait.upper >= mission / 1.05 or ends["lower"] >= wait.failure
        assert wait.lower <= mission * 1.05 or ends["upper"] < wait.failure
