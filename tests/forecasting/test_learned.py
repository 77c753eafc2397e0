import numpy as np
import pytest
from scipy import stats

from benchmarks.forecasts import FAMILIES, cases, left_out
from benchmarks.scores import scores
from srgm_lib import Series
from srgm_lib.forecasting.batch import Batch, Question
from srgm_lib.forecasting.learned import WEIGHTS, mixture, shipped
from srgm_lib.forecasting.registry import FORECASTERS
from training import examples, network
from training.corpus import Real, corpus


def test_the_weights_are_a_small_file_of_numbers():
    assert WEIGHTS.stat().st_size < 1e6
    with np.load(WEIGHTS, allow_pickle=False) as file:
        assert all(file[name].dtype == np.float32 for name in file.files)


def test_outside_its_training_the_network_falls_silent():
    net = shipped()
    far = net.centre + net.scale * (net.most + 3) * (np.arange(net.centre.size) == 4)
    assert np.abs(net.outputs(net.centre[None, None])).max() > 1e-2
    assert np.abs(net.outputs(far[None, None])).max() < 1e-6


def test_the_gradient_is_that_of_the_exact_score():
    o, mean, sd, actual = np.array([0.3, -0.4, 0.5, 0.1, -0.2]), np.array(2.5), np.array(0.5), 20
    y, z = np.arange(600), stats.norm.ppf((np.arange(400) + 0.5) / 400)

    def score(o):
        m = mixture(o, mean, sd)
        means = np.exp(m.mean[:, None] + m.sd[:, None] * z)
        below = stats.poisson.cdf(y[:, None, None], means).mean(axis=-1) @ m.weights
        size = np.sqrt(sd**2 + 1 / (np.exp(mean) + 1))
        return (below - (y >= actual)) ** 2 @ np.log((y + 2) / (y + 1)) / np.sqrt(size)

    exact = [(score(o + step) - score(o - step)) / 2e-4 for step in 1e-4 * np.eye(5)]
    many = (np.broadcast_to(v, (20_000, *np.shape(v))) for v in (o, mean, sd, actual))
    found = network.score_gradient(*many, np.random.default_rng(0)).mean(axis=0)
    assert found == pytest.approx(exact, abs=0.01)


def test_training_is_seeded_and_learns_what_the_projects_share(monkeypatch):
    """Projects that all stop without warning teach it to expect less."""
    monkeypatch.setattr(examples, "_SOURCES", {"test": (1, 150, (0, 0, 1))})
    monkeypatch.setattr(network, "_STEPS", 150)
    random = np.random.default_rng(0)
    counts = [np.append(random.poisson(9, 30), np.zeros(60)) for _ in range(5)]
    real = [Real(Series.from_counts(own), "test", "simulated") for own in counts]
    monkeypatch.setattr(examples, "_varied", lambda series, *_: series)
    first, second = (network.train(examples.examples(real), 1) for _ in range(2))
    asked = [Question(real[0].series.until(29), np.array([30.0]))]
    found = [Batch(asked, network=net).recommended().expected.item() for net in (first, second)]
    assert found[0] == found[1] < 9 * 30 / 2


@pytest.mark.slow
def test_projects_left_out_of_training_are_forecast_better_than_by_the_recent_rate(reference):
    real = corpus(reference)
    listed = cases(reference, real)
    ours, naive = np.empty((2, len(listed), 4))
    for rows, batch in left_out(listed, examples.examples(list(real.values()))):
        for found, name in ((ours, "recommended"), (naive, "recent_rate")):
            prediction = FORECASTERS[name].predict(batch)
            found[rows] = scores(listed["actual"][rows], *vars(prediction).values())
    for family in (*FAMILIES, "handbook"):
        rows = (listed["family"] == family).to_numpy()
        error, coverage, _, bias = ours[rows].mean(axis=0)
        assert error < np.nanmean(naive[rows, 0]), family
        assert 0.85 <= coverage <= 0.96 and bias >= -0.15, family
    assert error <= 0.48
    assert np.mean([ours[listed["family"] == family, 0].mean() for family in FAMILIES]) <= 0.625
    assert ours[listed["family"] == "daily", 3].mean() >= -0.15


@pytest.mark.parametrize("n", [5, 7, 12, 25])
@pytest.mark.parametrize("quiet", [0.6, 0.8, 0.9])
def test_a_long_quiet_after_few_failure_times_keeps_the_rate_low(n, quiet):
    """No failure in the time q puts a constant rate under 3 / q, at 95%."""
    draws = np.sort(np.random.default_rng(n).exponential(size=(6, n)))
    series = [Series.from_times(t / t[-1] * (1 - quiet), 1) for t in draws]
    rates = Batch([Question(one, np.ones(1)) for one in series]).predictive.rates([0.5])
    assert (rates * quiet < 3).all() and (rates < n).all()
