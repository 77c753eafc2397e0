import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize
from scipy.stats import chi2, poisson

from benchmarks import effort as study
from srgm_lib import InputError, analyse
from srgm_lib.effort.fitting import EffortFits
from srgm_lib.effort.likelihood import Likelihood
from srgm_lib.series import Effort
from srgm_lib.tables import TABLES

QUICK = {"models": ["goel_okumoto"], "optimizers": ["newton"]}
NAMES = ["A", "B", "C"]
HAZARDS = {
    "geometric": lambda b, i: b + 0 * i,
    "negative_binomial": lambda b, i: i * b**2 / (1 + b * (i - 1)),
    "discrete_weibull": lambda b, i: 1 - b ** (i**2 - (i - 1) ** 2),
}


def textbook_means(baseline, omega, b, beta, effort):
    missed = (1 - HAZARDS[baseline](b, np.arange(1, len(effort) + 1))) ** np.exp(effort @ beta)
    return omega * (1 - missed) * np.cumprod(np.append(1, missed[:-1]))


def frame(counts, effort):
    """Rows beyond the counts are the plan."""
    table = pd.DataFrame(effort, columns=NAMES[: effort.shape[1]])
    return table.assign(week=table.index + 1, failures=pd.Series(counts, dtype="Int64"))


def run(counts, effort, *tables, **settings):
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        covariates = NAMES[: effort.shape[1]]
        return analyse(
            frame(counts, effort), tables or None, covariates=covariates, **QUICK | settings
        )


def scenario(tables, name):
    return tables["effort_forecasts"].query("scenario == @name")


@pytest.fixture(scope="module")
def data():
    counts, effort = study.simulated(np.random.default_rng(3))
    return counts[: study.SEEN], effort


@pytest.fixture(scope="module")
def tables(data):
    return run(*data, effort_budget=30)


def estimates(tables, model):
    return tables["parameters"].query("model == @model").set_index("name")


@pytest.mark.parametrize(
    ("file", "known"),
    [
        ("ds1", {"": -41.4682, "F": -31.2135, "E,F,C": -28.4042}),
        ("ds2", {"": -29.3780, "F": -23.2909}),
    ],
)
def test_the_geometric_fits_are_those_of_c_sfrat(reference, file, known):
    path = reference / "covariates" / f"{file}.csv"
    tables = analyse(path, ["fits", "parameters"], covariates=["E", "F", "C"], **QUICK)
    fits = tables["fits"].set_index("model")
    for subset, value in known.items():
        assert fits.log_likelihood[f"effort_geometric({subset})"] == pytest.approx(value, abs=5e-5)
    if file == "ds1":
        found = estimates(tables, "effort_geometric(E,F,C)").estimate
        assert (round(found.omega, 3), round(found.b, 5)) == (55.123, 0.02619)


@pytest.mark.parametrize("baseline", HAZARDS)
def test_a_fit_is_the_peak_of_the_textbook_likelihood_and_its_intervals_are_profiles(
    data, tables, baseline
):
    counts, effort = data[0], data[1][: study.SEEN]
    model = f"effort_{baseline}(A,B)"
    own = estimates(tables, model)
    peak = tables["fits"].set_index("model").log_likelihood[model]

    def log_l(values):
        means = textbook_means(baseline, *values[:2], values[2:], effort[:, :2])
        return np.nan_to_num(poisson.logpmf(counts, means).sum(), nan=-1e9)

    assert log_l(own.estimate.to_numpy()) == pytest.approx(peak, abs=1e-7)
    known = Effort(tuple(NAMES), effort, effort[:0], counts[:0])
    cutoff = EffortFits.of(Likelihood(counts, known)).dispersion * chi2.ppf(0.9, 1) / 2
    for j, side in itertools.product(range(4), ("estimate", "lower", "upper")):
        held, others = own[side].iloc[j], own.drop(own.index[j])
        start, width = others.estimate.to_numpy(), (others.upper - others.lower).to_numpy()

        def loss(z, j=j, held=held, start=start, width=width):
            return -log_l(np.insert(start + z * width / 10, j, held))

        with np.errstate(all="ignore"):
            drop = peak + minimize(loss, np.zeros(3), method="BFGS").fun
        assert drop == pytest.approx(cutoff * (side != "estimate"), rel=0.05, abs=1e-5)


def test_with_no_covariate_the_geometric_model_is_goel_okumoto_and_subsets_nest(tables):
    fits = tables["fits"].set_index("model").log_likelihood
    assert len(fits) == 1 + 3 * 2**3
    assert fits["effort_geometric()"] == pytest.approx(fits["goel_okumoto"], abs=1e-5)
    for baseline in HAZARDS:
        chain = fits[[f"effort_{baseline}({own})" for own in ("", "C", "A,C", "A,B,C")]]
        assert (np.diff(chain) > -1e-5).all()


def test_effort_adds_rows_and_changes_no_others(data, tables):
    plain = analyse(frame(data[0], data[1][: study.SEEN])[["week", "failures"]], **QUICK)
    assert plain["effort_forecasts"].empty
    for name in plain.keys() - {"notes", "effort_forecasts"}:
        own = tables[name]
        assert not own.duplicated(list(TABLES[name].key)).any()
        if name in ("fits", "parameters"):
            own = own[~own.model.str.startswith("effort_")]
        pd.testing.assert_frame_equal(own, plain[name], check_dtype=False, obj=name)


def test_the_unit_of_effort_does_not_matter(data, tables):
    other = run(data[0], data[1] * [3600, 1e-3, 1], "fits", "effort_forecasts")
    assert other["fits"].aic.to_numpy() == pytest.approx(tables["fits"].aic, abs=1e-4)
    expected = scenario(tables, "planned").expected.to_numpy()
    assert scenario(other, "planned").expected.to_numpy() == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("baseline", "b"),
    [("geometric", 0.01), ("negative_binomial", 0.05), ("discrete_weibull", 0.9993)],
)
def test_with_many_failures_the_forecast_is_the_true_one_with_a_poisson_range(data, baseline, b):
    effort = data[1]
    means = textbook_means(baseline, 1e5, b, study.BETA, effort)
    first = scenario(run(means[:-6].round(), effort, "effort_forecasts"), "planned")[::3]
    assert first.expected.to_numpy() == pytest.approx(means[-6:].cumsum(), rel=0.01)
    least = np.ptp(poisson.interval(0.9, means[-6]))
    assert least < (first.upper - first.lower).iloc[0] < 1.6 * least


def test_a_split_is_no_worse_than_a_brute_force_grid(data, tables):
    past = data[1][: study.SEEN]
    model = tables["fits"].sort_values("aic").model.iloc[0]
    own = estimates(tables, model).estimate
    beta = np.array([own.get(f"beta_{name}", 0) for name in NAMES])
    baseline = model.removeprefix("effort_").partition("(")[0]

    def found(split):
        return textbook_means(baseline, own.omega, own.b, beta, np.vstack([past, split]))[-1]

    best, tried, usual = (
        scenario(tables, f"{name}_split") for name in ("best", "best_tried", "usual")
    )
    for split in (best, tried, usual):
        assert split.effort.sum() == pytest.approx(30) and (split.effort >= 0).all()
    grid = [(a, b, 30 - a - b) for a in range(31) for b in range(31 - a)]
    assert found(best.effort) >= max(map(found, grid)) - 1e-9
    # The corners of what was tried, at this cost, lie between two past intervals.
    mixes = [
        low + brentq(lambda w, a=low, b=high: (a + w * (b - a)).sum() - 30, 0, 1) * (high - low)
        for low, high in itertools.product(past[past.sum(1) < 30], past[past.sum(1) > 30])
    ]
    assert found(tried.effort) == pytest.approx(max(map(found, mixes)))
    assert best.extrapolates.all() and "A = 30, where it has been" in best.reason.iloc[0]
    assert not tried.extrapolates.any() and (tried.probability_better > 0.9).all()


def test_usual_amounts_in_a_mix_never_tried_extrapolate_and_so_does_all_that_follows():
    counts, effort = study.simulated(np.random.default_rng(3), shared=0.97)
    past = effort[: study.SEEN]
    odd = [np.quantile(past[:, 0], 0.9), np.quantile(past[:, 1], 0.1), past[:, 2].mean()]
    plan = np.vstack([past, past.mean(axis=0), odd, past.mean(axis=0)])
    tables = run(counts[: study.SEEN], plan, "effort_forecasts", effort_budget=1000)
    planned = scenario(tables, "planned")[::3]
    assert planned.extrapolates.tolist() == [False, True, True]
    assert "at 26 is outside what was tried: a mix unlike" in planned.reason.iloc[-1]
    tried = scenario(tables, "best_tried_split")
    assert tried.effort.isna().all() and "Intervals so far have had" in tried.reason.iloc[0]


def test_where_effort_shows_no_effect_no_split_is_advised(data):
    counts = (200 * 0.9 ** np.arange(study.SEEN)).round()
    tables = run(counts, data[1], "effort_forecasts", effort_budget=30)
    best = scenario(tables, "best_split")
    assert best.effort.isna().all() and "no activity raises" in best.reason.iloc[0]


def test_with_no_growth_there_is_no_total_of_faults_but_there_is_an_effect(data):
    effort = data[1][: study.SEEN, :1]
    counts = (20 * np.exp(0.1 * effort[:, 0]) * 1.002 ** np.arange(study.SEEN)).round()
    tables = run(counts, effort, "fits", "parameters")
    assert tables["fits"].set_index("model").status["effort_geometric(A)"] == "boundary"
    own = estimates(tables, "effort_geometric(A)")
    assert own.estimate[["omega", "b"]].isna().all()
    assert 0.08 < own.lower.beta_A < 0.1 < own.upper.beta_A < 0.12


def test_a_constant_covariate_and_a_copy_of_another_get_no_interval(data):
    effort = np.column_stack([data[1][:, 0], 2 * data[1][:, 0], np.full(30, 0.1)])
    tables = run(data[0], effort, "fits", "parameters", "effort_forecasts")
    fits = tables["fits"].set_index("model")
    assert fits.reason["effort_geometric(A,C)"].startswith("C never varies")
    assert not fits.identifiable["effort_geometric(A,B)"]
    assert estimates(tables, "effort_geometric(A,B)").lower.isna().all()
    assert scenario(tables, "planned").upper.notna().all()


@pytest.mark.parametrize(
    ("counts", "is_fitted"),
    [
        ([0], False),
        ([9, 4, 2], False),
        ([0, 1, 0, 2, 0, 0, 0], False),
        ([0, 0, 90] + [0] * 7, True),
        ([40] + [0] * 9, True),
        ([0] * 9 + [40], True),
    ],
)
def test_a_degenerate_series_gets_a_range_or_a_reason(data, counts, is_fitted):
    tables = run(
        counts, data[1][:12, :2], "fits", "parameters", "effort_forecasts", effort_budget=20
    )
    planned = scenario(tables, "planned")
    assert ((planned.lower <= planned.upper) == is_fitted).all()
    for name, value in (("effort_forecasts", "expected"), ("parameters", "upper"), ("fits", "aic")):
        assert tables[name].reason[tables[name][value].isna()].notna().all()


def test_settings_that_cannot_be_met_are_refused(data):
    with pytest.raises(InputError, match="at most 5 columns"):
        analyse(frame(*data), covariates=list("ABCDEF"))
    with pytest.raises(InputError, match="two or more covariates"):
        analyse(frame(*data), effort_budget=3)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["as the model", "bursts", "collinear efforts"])
def test_nine_in_ten_ranges_hold(case):
    generator = np.random.default_rng(0)
    drawn = (study.simulated(generator, **study.CASES[case]) for _ in range(40))
    held = np.mean([study.trial(*each) for each in drawn], axis=0)
    assert held[0] >= 0.8 and held[1:].mean() >= 0.8  # Two standard errors under 0.9.
