"""On simulated data, intervals cover and tests reject as often as they claim."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq, minimize_scalar

from srgm_lib import Series, analyse
from srgm_lib.assessment import intervals
from srgm_lib.estimation.fitting import fit
from srgm_lib.models.registry import BUILT_IN
from tests import textbook


def many(draw, name, count, **options):
    generator = np.random.default_rng(11)
    return [replace(draw(name, generator, **options), name=str(i)) for i in range(count)]


def tables_of(series, table, model, **settings):
    return analyse(series, [table], models=[model], optimizers=["newton"], **settings)[table]


def near(rate, count):
    return pytest.approx(rate, abs=3 * np.sqrt(rate * (1 - rate) / count))


def covers(lower, upper, reason, truth):
    """An open end covers. A missing end for any other reason, such as a failed trace, misses."""
    one_is_open = reason.fillna("").str.contains("set no") & (lower.isna() != upper.isna())
    below = lower.le(truth) | (lower.isna() & one_is_open)
    return below & (upper.ge(truth) | (upper.isna() & one_is_open))


def test_the_interval_is_where_the_profile_likelihood_has_fallen_enough(sys1):
    def profile(a):
        def loss(b):
            b *= 1e-5
            return a * -np.expm1(-b * 88682) - 136 * np.log(a * b) + b * sys1.t.sum()

        return minimize_scalar(loss, bounds=(0.1, 20)).fun

    level = profile(142.8809) + stats.chi2.ppf(0.9, 1) / 2
    ends = [brentq(lambda a: profile(a) - level, 142.8809, far) for far in (50, 400)]
    (fits,) = fit([sys1], [BUILT_IN["goel_okumoto"]])
    found = intervals.profile([sys1], fits.curves, lambda curves: curves.parameters(), np.ones(1))
    assert found[0, 0] == pytest.approx(ends, rel=1e-3)


def test_a_total_that_the_data_do_not_bound_has_an_open_interval():
    series = Series.from_counts([6, 5, 6, 4, 5, 4, 5, 4])
    a, b = tables_of(series, "parameters", "goel_okumoto").to_dict("records")
    assert np.isnan(a["upper"]) and 39 < a["lower"] < a["estimate"]
    assert "no bound" in a["reason"]
    assert b["lower"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "draw", "method"),
    [
        ("goel_okumoto", textbook.draw_counts, "mle"),
        ("goel_okumoto", textbook.draw_times, "mle"),
        ("goel_okumoto", textbook.draw_counts, "lse"),
        ("weibull", textbook.draw_counts, "mle"),
        ("inflection_s", textbook.draw_counts, "mle"),
        ("lognormal", textbook.draw_counts, "mle"),
    ],
)
def test_parameter_intervals_cover_nine_times_in_ten(name, draw, method):
    rows = tables_of(many(draw, name, 400), "parameters", name, method=method)
    for (_, own), truth in zip(
        rows.groupby("name", sort=False), textbook.TYPICAL[name], strict=True
    ):
        covered = covers(own["lower"], own["upper"], own["reason"], truth)
        assert len(covered) == 400
        assert covered.mean() == near(0.9, 400)


@pytest.mark.slow
def test_intervals_of_remaining_failures_cover_nine_times_in_ten():
    rows = tables_of(many(textbook.draw_counts, "goel_okumoto", 400), "selected", "goel_okumoto")
    ends = rows["remaining_lower"], rows["remaining_upper"]
    assert covers(*ends, rows["reason"], 300 * np.exp(-3)).mean() == near(0.9, 400)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "draw"), [("weibull", textbook.draw_counts), ("goel_okumoto", textbook.draw_times)]
)
def test_fit_tests_reject_a_true_model_one_time_in_twenty(name, draw):
    rows = tables_of(many(draw, name, 400, times=0.3), "fit_tests", name)
    rows = rows[rows["test"] != "prequential_log_likelihood"]
    assert rows["p_value"].notna().groupby(rows["test"]).sum().eq(400).all()
    rejected = rows["p_value"].le(0.05).groupby(rows["test"]).mean()
    assert len(rejected) == (5 if draw is textbook.draw_times else 4)
    assert rejected.tolist() == [near(0.05, 400)] * len(rejected)


def test_fit_tests_reject_a_wrong_model_and_the_result_says_so():
    rows = tables_of(many(textbook.draw_counts, "inflection_s", 5), "selected", "goel_okumoto")
    assert rows["fits_data"].tolist() == [False] * 5
    assert rows["explanation"].str.contains("reject even this model").all()


def test_the_distances_for_times_are_scipys(sys1):
    u = np.expm1(-3.420378e-5 * sys1.t) / np.expm1(-3.420378e-5 * 88682)
    found = tables_of(sys1, "fit_tests", "goel_okumoto").set_index("test")["statistic"]
    assert found["kolmogorov_smirnov"] == pytest.approx(stats.kstest(u, "uniform").statistic)
    assert found["cramer_von_mises"] == pytest.approx(
        stats.cramervonmises(u, "uniform").statistic, rel=1e-5
    )


def test_the_u_plot_predicts_each_gap_from_the_failures_before_it(sys1):
    u = tables_of(sys1, "residuals", "goel_okumoto")["u"]
    a, b = tables_of(Series.from_times(sys1.t[:99]), "parameters", "goel_okumoto")["estimate"]
    expected = a * (np.exp(-b * sys1.t[98]) - np.exp(-b * sys1.t[99]))
    assert u[99] == pytest.approx(1 - np.exp(-expected))


def test_the_prequential_likelihood_of_a_hazard_model_is_that_of_exponential_gaps(sys1):
    expected = 0
    for seen in range(68, 136):
        (fits,) = fit([Series.from_times(sys1.t[:seen])], [BUILT_IN["geometric"]])
        first_rate, phi = fits.curves.parameters()[0]
        expected += stats.expon.logpdf(sys1.widths[seen], scale=1 / (first_rate * phi**seen))
    found = tables_of(sys1, "fit_tests", "geometric").set_index("test")["statistic"]
    assert found["prequential_log_likelihood"] == pytest.approx(expected)


def test_overdispersion_widens_the_intervals_to_keep_their_cover():
    generator = np.random.default_rng(2)
    means = np.diff(-900 * np.exp(-0.03 * np.arange(101)))
    series = [Series.from_counts(5 * generator.poisson(means / 5), name=str(i)) for i in range(150)]
    b = tables_of(series, "parameters", "goel_okumoto").query("name == 'b'")
    assert (b["lower"].le(0.03) & b["upper"].ge(0.03)).mean() == near(0.9, 150)


def test_a_least_squares_interval_holds_its_estimate_even_when_the_model_is_wrong():
    series = Series.from_counts([40, 30, 20, 12, 8, 4, 2, 1, 1, 1, 2, 4, 8, 12])
    rows = tables_of(series, "parameters", "delayed_s", method="lse")
    assert (rows["lower"].lt(rows["estimate"]) & rows["upper"].gt(rows["estimate"])).all()
