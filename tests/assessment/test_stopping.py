"""A bootstrap that stops early gives Besag and Clifford's p-values, in any batch."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from srgm_lib import analyse
from srgm_lib.assessment import fit_tests, resampling
from srgm_lib.estimation.fitting import fit
from srgm_lib.estimation.sample import Sample
from srgm_lib.models.registry import BUILT_IN
from tests import textbook

MODEL = BUILT_IN["goel_okumoto"]


def distance(t, failures, curves):
    """Kolmogorov's, of each row of counts from its curve."""
    fitted = curves.mean_value(t[None])
    found = failures.cumsum(axis=1)
    return np.abs(found / found[:, -1:] - fitted / fitted[:, -1:]).max(axis=1)


def test_drawing_stops_at_the_tenth_extreme_resample_and_small_p_values_use_them_all():
    generator = np.random.default_rng(3)
    names = ["goel_okumoto"] * 6 + ["delayed_s"] * 6
    series = [textbook.draw_counts(name, generator, 0.15, periods=30) for name in names]
    curves = fit(series, [MODEL])[0].curves
    outcomes, stopped = fit_tests.bootstrap_tests(series, curves, "mle", 199, 0), 0
    for row, one in enumerate(series):
        curve = curves.take([row])
        rows, drawn = resampling.Resampler(curve, Sample.of([one]), 0).draw(np.array([199]))
        refitted = resampling.refit(curve.take(rows), drawn, "mle")
        resampled = distance(one.t, drawn.failures, refitted)
        extreme = np.flatnonzero(resampled >= distance(one.t, one.failures[None], curve) - 1e-12)
        expected = 10 / (extreme[9] + 1) if extreme.size >= 10 else (extreme.size + 1) / 200
        assert outcomes[row]["kolmogorov_smirnov"].p_value == pytest.approx(expected)
        stopped += extreme.size >= 10
    assert 0 < stopped < len(series)


def test_no_bit_of_a_test_depends_on_the_other_series_or_on_the_rounds(monkeypatch):
    generator = np.random.default_rng(0)
    series = [textbook.draw_counts("gamma", generator, periods=n) for n in (12, 40, 52, 130)]
    series += [textbook.draw_times("gamma", generator, share) for share in (0.1, 0.3, 2.5)]
    series = [replace(one, name=str(i)) for i, one in enumerate(series)]

    def tests_of(batch):
        rows = analyse(batch, ["fit_tests"], models=["gamma"], optimizers=["newton"])["fit_tests"]
        return rows.query("test != 'prequential_log_likelihood'")

    together = tests_of(series).reset_index(drop=True)
    monkeypatch.setattr(resampling, "MAX_ELEMENTS", 1000)
    alone = pd.concat(map(tests_of, series), ignore_index=True)
    pd.testing.assert_frame_equal(alone, together, check_exact=True)
