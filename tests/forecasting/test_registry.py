import numpy as np
import pytest
from scipy import stats

from srgm_lib import Series, analyse
from srgm_lib.forecasting.batch import Batch, Question
from srgm_lib.forecasting.registry import FORECASTERS, plug_in, predict_all
from srgm_lib.models.registry import BUILT_IN
from tests import textbook

ORDINARY = 3


@pytest.fixture(scope="module")
def batch():
    """Three ordinary questions, then two on which a forecaster may have nothing to say."""
    generator = np.random.default_rng(5)
    exposed = Series.from_counts([40, 52, 31, 30, 14, 12, 9, 3], exposure=[5, 9, 8, 9, 7, 7, 8, 4])
    return Batch(
        [
            Question(textbook.draw_counts("delayed_s", generator), np.array([1.0, 5, 30])),
            Question(textbook.draw_times("goel_okumoto", generator), np.array([20.0])),
            Question(exposed, np.array([1.0, 2]), units=4.0),
            Question(Series.from_counts([5]), np.array([1.0, 2, 3, 400])),
            Question(Series.from_counts([0] * 30 + [6]), np.array([8.0])),
        ]
    )


def answers(name, batch):
    """For each question, (3, steps) lower, expected and upper."""
    found = FORECASTERS[name].predict(batch)
    values = np.stack([found.lower, found.expected, found.upper], axis=1)
    assert values.shape == (len(batch.questions), 3, batch.ahead.shape[1])
    return [own[:, : q.ahead.size] for own, q in zip(values, batch.questions, strict=True)]


@pytest.mark.parametrize("name", FORECASTERS)
def test_a_forecast_is_finite_and_ordered_or_declared_absent(name, batch):
    assert FORECASTERS[name].name == name
    for place, values in enumerate(answers(name, batch)):
        absent = np.isnan(values[0]) & np.isnan(values[2])
        assert place >= ORDINARY or not absent.any()
        lower, expected, upper = given = values[:, ~absent]
        assert np.isfinite(given).all()
        # A mean below 0.05 has the upper end 0.
        assert ((lower >= 0) & (lower <= expected) & (expected <= upper + 0.06)).all()
        assert (np.diff(given, axis=1) >= 0).all()


@pytest.mark.parametrize("name", FORECASTERS)
def test_a_forecast_does_not_depend_on_the_rest_of_the_batch(name, batch):
    for question, together in zip(batch.questions, answers(name, batch), strict=True):
        (alone,) = answers(name, Batch([question]))
        np.testing.assert_allclose(alone, together, rtol=1e-5)


def test_a_runs_further_model_comes_once_and_after_the_panel(batch):
    models = [BUILT_IN["gamma"], BUILT_IN["weibull"]]
    names = list(predict_all(Batch(batch.questions[:1], models)))
    assert names[:2] == ["recommended", "goel_okumoto"]
    assert names[7:10] == ["power_law", "gamma", "least_aic"]
    assert sorted(names) == sorted([*FORECASTERS, "gamma"])


def test_one_entry_puts_a_forecaster_in_the_tables(monkeypatch):
    def last_count_goes_on(batch):
        return np.array([[h.failures[-1] / h.weights[-1]] for h in batch.histories]) * batch.ahead

    monkeypatch.setitem(FORECASTERS, "toy", plug_in("toy", last_count_goes_on))
    series = Series.from_counts(np.arange(30, 10, -1), exposure=[4] * 20)
    tables = analyse(series, ["forecasts", "backtests"], optimizers=["newton"])
    future, past = (tables[t].query("forecaster == 'toy'") for t in ("forecasts", "backtests"))
    assert future["t"].tolist() == [21, 22, 23, 24, 25]
    assert not future["recommended"].any()
    origins = np.array([8, 10, 12, 14, 16])
    assert past["origin"].tolist() == origins.tolist()
    assert past["actual"].tolist() == (4 * (31 - origins) - 10).tolist()
    for rows, means in ((future, 11 * np.arange(1, 6)), (past, 4 * (31 - origins))):
        assert rows["expected"].tolist() == pytest.approx(means)
        assert rows["lower"].tolist() == stats.poisson.ppf(0.05, means).tolist()
        assert rows["upper"].tolist() == stats.poisson.ppf(0.95, means).tolist()
