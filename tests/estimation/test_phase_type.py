import mpmath
import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import minimize

from benchmarks.phase_type import by_pysrat
from benchmarks.real_series import musa
from srgm_lib import InputError, Series, analyse, simulate
from srgm_lib.estimation.fitting import fit
from srgm_lib.estimation.objective import Objective
from srgm_lib.estimation.sample import Sample
from srgm_lib.models.phase_type import PhaseType
from srgm_lib.models.registry import find_models

SIZES = find_models(["phase_type"])[:5]
TWO_PHASES = {"a": 3000, "alpha1": 0.6, "rate1": 0.06, "rate2": 0.9}


@pytest.fixture(scope="module")
def series():
    counts = musa("sys3g").failures
    exposed = Series.from_counts(counts, exposure=np.linspace(300, 40, counts.size))
    return [musa("sys1"), musa("sys17g"), musa("ss3"), exposed]


@pytest.fixture(scope="module")
def fits(series):
    return fit(series, SIZES)


def by_matrix_exponential(t, alphas, rates):
    """The distribution function and the density."""
    n = len(rates)
    with mpmath.workdps(60):
        generator = mpmath.zeros(n + 1)
        for i, rate in enumerate(rates):
            generator[i, i], generator[i, i + 1] = -rate, rate
        state = mpmath.matrix([[*alphas, 0]]) * mpmath.expm(generator * t)
        return float(state[n]), float(state[n - 1] * rates[-1])


@pytest.mark.parametrize(
    ("c", "mu"),
    [
        ([1] + [0] * 9, [20] * 10),
        ([0.5, 0.2, 0.3], [4, 4 + 1e-9, 4 + 1e-5]),
        ([0.3, 0.3, 0, 0.4], [1 + 1e-7, 30, 1e5, 1e9]),
        ([0, 0.9, 0.1], [2, 40, 90]),
    ],
    ids=["equal", "nearly equal", "stiff", "unused phase"],
)
def test_the_curve_is_that_of_the_matrix_exponential(c, mu):
    model, u = PhaseType(len(c)), np.array([1e-6, 0.02, 1, 5])
    variables = model.variables(model.coordinates_of_chain(np.array([c]), np.log([mu]))[0])
    a, *others = np.ravel(model.textbook(1, 1, *variables))
    alphas, rates = others[: len(c) - 1], others[len(c) - 1 :]
    last = 1 - sum(alphas) if sum(alphas) < 0.999 else None
    if last is None:  # What the others leave of 1 has lost its digits.
        last = model.chain(*variables)[0][-1][0] * (1 + rates[-1]) / rates[-1] / a
    heights, densities = (
        a * np.array([by_matrix_exponential(t, [*alphas, last], rates) for t in u]).T
    )
    assert model.shape(u, *variables) == pytest.approx(heights, rel=1e-9, abs=0)
    assert model.log_rate(u, *variables) == pytest.approx(np.log(densities), abs=1e-6)
    assert model.shape(np.array([np.inf]), *variables) == pytest.approx(a, rel=1e-11)


@pytest.mark.parametrize("phases", [2, 5])
def test_fits_are_no_worse_than_those_of_pysrat(series, fits, phases):
    ours = fits[phases - 1]
    assert ours.usable.all()
    assert (ours.log_likelihood[:3] > np.array(by_pysrat(series[:3], phases)) - 0.01).all()


def test_the_parameters_give_the_reported_likelihood(series, fits):
    a, *others = fits[2].curves.parameters()[0]
    chain, sys1 = ([*others[:2], 1 - sum(others[:2])], others[2:]), series[0]
    generator = np.diag(-np.array(chain[1])) + np.diag(chain[1][:-1], 1)
    states = chain[0] @ expm(sys1.t[:, None, None] * generator)
    expected = np.log(a * states[:, -1] * others[-1]).sum() - a * (1 - states[-1].sum())
    assert fits[2].log_likelihood[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("method", ["mle", "lse"])
def test_one_phase_is_goel_okumoto(series, method):
    known, ours = fit(series, find_models(["goel_okumoto", "phase_type_1"]), method=method)
    assert ours.loss(method) == pytest.approx(known.loss(method), rel=1e-6)
    assert ours.curves.parameters() == pytest.approx(known.curves.parameters(), rel=2e-3)
    assert ours.status.tolist() == known.status.tolist()


@pytest.mark.parametrize("method", ["mle", "lse"])
def test_scipy_cannot_improve_a_fit_with_exposure(series, method):
    (ours,) = fit(series[3:], SIZES[2:3], method=method)
    value, x = Objective(ours.model, Sample.of(series[3:]), method).of_row(0), ours.curves.x[0]
    polished = minimize(value, x, bounds=np.transpose(ours.model.bounds), options={"maxiter": 15})
    assert polished.fun > value(x) - 1e-3


def test_more_phases_are_never_worse(fits):
    assert np.diff([own.log_likelihood for own in fits], axis=0).min() > -1e-6


def test_a_fit_is_the_same_alone_as_with_other_series_and_sizes(series, fits):
    for row in (0, 1):
        (alone,) = fit([series[row]], SIZES[-1:])
        assert np.array_equal(alone.curves.x[0], fits[-1].curves.x[row])


def test_a_fit_that_the_search_cannot_see_is_not_called_an_optimum():
    spike = [Series.from_counts([100_000, *[0] * 30, 1])]
    known, ours = fit(spike, find_models(["goel_okumoto", "phase_type_1"]))
    assert not ours.usable[0] or ours.log_likelihood[0] > known.log_likelihood[0] - 0.01


def test_they_are_fitted_only_when_named():
    assert not [model for model in find_models() if model.family == "phase_type"]
    assert [len(model.parameters) for model in find_models(["phase-type"])] == [*range(2, 21, 2)]
    with pytest.raises(InputError, match="name one"):
        simulate("phase_type", TWO_PHASES, end_time=40)


def test_aic_finds_the_phases_of_simulated_data_and_the_intervals_hold_its_parameters():
    counts = simulate("phase_type_2", TWO_PHASES, end_time=40, seed=1)["failures"]
    tables = analyse([Series.from_counts(counts)], models=[model.name for model in SIZES[:4]])
    assert tables["selected"]["model"].tolist() == ["phase_type_2"]
    found = tables["parameters"].query("model == 'phase_type_2'").set_index("name")
    error = (found["estimate"] - [*map(TWO_PHASES.get, found.index)]).abs()
    assert (error < found["upper"] - found["lower"]).all()
    assert tables["fit_tests"]["p_value"].min() > 0.01
    others = tables["fits"].query("optimizer != 'newton'")
    assert set(others["status"]) == {"not_applicable"}
