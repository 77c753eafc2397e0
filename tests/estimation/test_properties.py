"""Seeded properties that every registry entry must have."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

from srgm_lib import Series
from srgm_lib.estimation.fitting import fit
from srgm_lib.estimation.optimizers import SCIPY_OPTIMIZERS
from srgm_lib.models.registry import BUILT_IN
from tests import textbook

MODELS = list(BUILT_IN.values())
POISSON = list(textbook.MEAN_VALUE)
HAZARD = ("jelinski_moranda", "geometric")
NESTED = [(model.name, inner) for model in MODELS for inner in model.nested]


@pytest.fixture(scope="module")
def varied():
    """Counts and times of unequal lengths, with growth and without, smooth and in bursts."""
    generator = np.random.default_rng(5)
    series = [textbook.draw_counts(n, generator, periods=12 + 9 * i) for i, n in enumerate(POISSON)]
    series += [textbook.draw_times(name, generator, 0.2) for name in POISSON[::3]]
    series += [Series.from_counts(generator.negative_binomial(1, 0.3, n)) for n in (15, 700)]
    series.append(Series.from_counts(generator.poisson(np.linspace(1, 9, 40))))
    series.append(replace(series[0], exposure=np.linspace(90, 5, 12)))
    return series


@pytest.fixture(scope="module", params=["mle", "lse"])
def method(request):
    return request.param


@pytest.fixture(scope="module")
def fitted(varied, method):
    return {fits.model.name: fits for fits in fit(varied, MODELS, method=method)}


def test_every_registered_poisson_model_has_a_textbook_formula():
    others = {*HAZARD, *(f"schneidewind_{i}" for i in (1, 2, 3))}
    assert set(BUILT_IN) == set(POISSON) | others


@pytest.mark.parametrize("name", POISSON)
def test_the_mean_value_is_the_textbooks(name):
    t = np.array([0.5, 7, 40, 100])
    ours = BUILT_IN[name].mean_value(t, *map(np.float64, textbook.TYPICAL[name]))
    assert ours == pytest.approx(textbook.mean_values(name, t, textbook.TYPICAL[name]), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1e-6, 3600, 1e9])
def test_the_unit_of_time_changes_no_prediction(varied, fitted, method, factor):
    rescaled = [replace(s, t=s.t * factor, end_time=s.end_time * factor) for s in varied]
    ends = np.array([[s.end_time] for s in varied])
    for theirs in fit(rescaled, MODELS, method=method):
        ours = fitted[theirs.model.name]
        assert list(theirs.status) == list(ours.status), ours.model.name
        expected = pytest.approx(ours.curves.ahead(ends / 4), rel=2e-3, abs=1e-3, nan_ok=True)
        assert theirs.curves.ahead(ends * factor / 4) == expected, ours.model.name


def special_cases(name):
    return {case for inner in BUILT_IN[name].nested for case in (inner, *special_cases(inner))}


@pytest.mark.parametrize(("inner", "outers"), textbook.GENERALISATIONS.items())
def test_the_registry_knows_the_textbook_nestings(inner, outers):
    assert [outer for outer in outers if inner not in special_cases(outer)] == []


@pytest.mark.parametrize(("outer", "inner"), NESTED)
def test_a_model_is_never_worse_than_one_nested_in_it(fitted, method, outer, inner):
    worse = fitted[outer].loss(method) - fitted[inner].loss(method)
    assert (worse < 1e-4 + 1e-6 * fitted[inner].sse * (method == "lse")).all()


def test_intensity_is_the_derivative_of_the_mean_value(varied, fitted):
    t = np.array([[s.end_time] for s in varied]) * [0.97, 1.3]
    checked = 0
    for name, fits in fitted.items():
        curves, at = fits.curves.take(fits.usable), t[fits.usable]
        slope = (curves.mean_value(at * 1.00001) - curves.mean_value(at * 0.99999)) / (at * 2e-5)
        assert curves.intensity(at) == pytest.approx(slope, rel=1e-4, abs=1e-7, nan_ok=True), name
        checked += np.isfinite(slope).sum()
    assert checked > 2 * 16 * len(varied)


def test_a_series_gives_the_same_fit_alone_and_in_a_batch(varied, fitted, method):
    for row in (0, 7, 17, len(varied) - 3, len(varied) - 1):
        for alone in fit([varied[row]], MODELS, method=method):
            together = fitted[alone.model.name]
            np.testing.assert_array_equal(alone.curves.x[0], together.curves.x[row])
            assert alone.status[0] == together.status[row]


@pytest.mark.parametrize(
    ("draw", "method"),
    [(textbook.draw_counts, "mle"), (textbook.draw_counts, "lse"), (textbook.draw_times, "mle")],
)
@pytest.mark.parametrize("name", POISSON)
def test_simulated_parameters_are_recovered(name, draw, method):
    times = 10_000 if draw is textbook.draw_counts else 200
    (fits,) = fit([draw(name, np.random.default_rng(3), times)], [BUILT_IN[name]], method=method)
    truth = np.array(textbook.TYPICAL[name], dtype=float)
    truth[: 2 if name == "pham_zhang" else 1] *= times
    assert fits.status[0] == "converged"
    assert fits.curves.parameters()[0] == pytest.approx(truth, rel=2 / np.sqrt(times))


@pytest.mark.parametrize(
    ("name", "truth", "rates"),
    [
        ("jelinski_moranda", (5000, 1e-3), 1e-3 * (5000 - np.arange(4000))),
        ("geometric", (2, 0.9995), 2 * 0.9995 ** np.arange(4000)),
    ],
)
def test_simulated_hazard_parameters_are_recovered(name, truth, rates):
    times = np.cumsum(np.random.default_rng(0).exponential(1 / rates))
    (fits,) = fit([Series.from_times(times)], [BUILT_IN[name]])
    assert fits.curves.parameters()[0] == pytest.approx(truth, rel=0.08)
    assert fits.curves.current_intensity()[0] == pytest.approx(rates[-1], rel=0.1)


def test_least_squares_agrees_with_scipys_own(sys1):
    (fits,) = fit([sys1], [BUILT_IN["goel_okumoto"]], method="lse")
    theirs = least_squares(
        lambda p: p[0] * -np.expm1(-p[1] * 1e-5 * sys1.t) - sys1.cumulative, [140, 4], xtol=1e-14
    )
    assert fits.curves.parameters()[0] == pytest.approx(theirs.x * [1, 1e-5], rel=1e-5)
    assert fits.sse[0] == pytest.approx(2 * theirs.cost)


def test_exposure_enters_the_likelihood_as_a_weight(varied):
    (fits,) = fit(varied[-1:], [BUILT_IN["delayed_s"]])
    exact = textbook.log_likelihood("delayed_s", varied[-1], fits.curves.parameters()[0])
    assert fits.log_likelihood[0] == pytest.approx(exact, abs=1e-7)


def test_one_failure_far_in_the_tail_is_fitted_exactly():
    counts = np.bincount([0] * 600 + [1] * 250 + [2] * 100 + [3] * 40 + [59])
    (fits,) = fit([Series.from_counts(counts)], [BUILT_IN["goel_okumoto"]])
    mean_wait = counts @ np.arange(60) / counts.sum()
    assert fits.curves.parameters()[0, 1] == pytest.approx(np.log1p(1 / mean_wait), rel=1e-6)


ODD = {
    "ties": Series.from_times([1, 1, 1, 4, 4, 9, 9, 9, 20, 31, 55, 55]),
    "failures at time 0": Series.from_times([0, 0, 2, 3, 7, 12, 20, 41, 77]),
    "leading zeros": Series.from_counts([0] * 30 + [5, 9, 4, 2, 1, 1]),
    "trailing zeros": Series.from_counts([5, 9, 4, 2, 1] + [0] * 300),
    "all in the first interval": Series.from_counts([40, 0, 0, 0, 0, 0, 0]),
    "all in the last interval": Series.from_counts([0, 0, 0, 0, 0, 0, 40]),
    "a million": Series.from_counts(np.round(1e5 * 0.9 ** np.arange(60))),
}
THIN = [
    Series.from_counts([]),
    Series.from_counts([0] * 9),
    Series.from_counts([0, 1, 0, 0]),
    Series.from_times([], 9),
    Series.from_times([3]),
    Series.from_times([0] * 9),
]


@pytest.mark.parametrize("optimizer", ["newton", "l-bfgs-b"])
@pytest.mark.parametrize("case", ODD)
def test_odd_series_give_a_sound_fit_or_a_status(case, optimizer, method):
    results = fit([ODD[case]], MODELS, optimizer, method)
    assert any(fits.usable[0] for fits in results)
    for fits in results:
        if fits.usable[0]:
            assert np.isfinite([fits.loss(method)[0], fits.sse[0]]).all(), fits.model.name
        if fits.status[0] == "converged":
            assert np.isfinite(fits.curves.current_intensity()).all(), fits.model.name
        else:
            assert fits.reason[0]


def test_thin_series_get_a_status_and_no_numbers():
    for fits in fit(THIN, MODELS):
        assert set(fits.status) <= {"too_few_failures", "not_applicable"}
        assert np.isnan(fits.log_likelihood).all()


@pytest.mark.slow
def test_a_million_failure_times_are_fitted_by_every_model():
    times = np.sort(np.random.default_rng(0).exponential(30, 1_040_000))
    models = [model for model in MODELS if not model.name.startswith("schneidewind")]
    results = fit([Series.from_times(times[times < 100], 100)], models)
    assert all(fits.usable[0] for fits in results)
    assert results[0].curves.parameters()[0] == pytest.approx([1_040_000, 1 / 30], rel=5e-3)


def test_a_model_says_when_it_does_not_apply(varied, fitted, method):
    for name, fits in fitted.items():
        for series, status in zip(varied, fits.status, strict=True):
            wrong = name in HAZARD and (not series.is_times or method == "lse")
            wrong |= "schneidewind" in name and (series.is_times or series.exposure is not None)
            assert (status == "not_applicable") == wrong


@pytest.mark.parametrize("optimizer", SCIPY_OPTIMIZERS)
def test_each_scipy_optimizer_reaches_the_known_optimum_of_sys1(sys1, optimizer):
    (fits,) = fit([sys1], [BUILT_IN["goel_okumoto"]], optimizer)
    assert fits.curves.parameters()[0] == pytest.approx([142.8809, 3.420378e-5], rel=1e-3)
    assert fits.status[0] == "converged"


def test_no_growth_is_a_boundary_with_the_constant_rates_likelihood():
    series = Series.from_times(np.sqrt(np.arange(1, 51) / 50) * 200)
    (fits,) = fit([series], [BUILT_IN["goel_okumoto"]])
    assert (fits.status[0], fits.identifiable[0]) == ("boundary", False)
    assert fits.log_likelihood[0] == pytest.approx(50 * np.log(50 / 200) - 50, abs=1e-7)
