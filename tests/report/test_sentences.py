"""The sentences of an answer agree with each other, and with the tables."""

import re

import numpy as np
import pytest

import srgm

_FIGURE = r"([\d,.]*\d)"


def figures(pattern, text):
    found = re.search(pattern.replace("#", _FIGURE), text)
    return found and [float(figure.replace(",", "")) for figure in found.groups()]


@pytest.mark.parametrize("seed", range(24))
def test_no_sentence_contradicts_another_or_the_tables(seed):
    random = np.random.default_rng(seed)
    shape = np.exp(random.uniform(-3, 1.5) * np.linspace(0, 1, random.integers(8, 50)))
    means = random.uniform(3, 40) * shape * random.gamma(6, 1 / 6, shape.size)
    target = float(means[-3:].mean() * random.lognormal(0, 0.7))
    series = srgm.Series.from_counts(random.poisson(means))
    settings = {"models": ["goel_okumoto", "power_law"], "optimizers": ["newton"]}
    result = srgm.analyse(series, ["selected", "forecasts"], target_intensity=target, **settings)
    said = result.summary(10_000)
    selected = result["selected"].iloc[0]
    last = result["forecasts"].query("recommended").iloc[-1]

    expected, lower, upper = figures(r"About # new failures? \(90%: # to #\)", said)
    assert (lower, upper) == (last.lower, last.upper) and lower <= expected <= upper
    assert expected == pytest.approx(last.expected, rel=0.05)

    rate, least, most = figures(r"now: # \(90%: # to #\)", said)
    assert rate == pytest.approx(selected.intensity, rel=0.05) and least <= rate <= most
    verdict = re.search(r"Verdict +([\w ]+)\.", said)[1]
    assert verdict.lower() == selected.verdict.replace("_", " ")
    assert {"Met": rate <= target, "Not met": rate >= target}.get(verdict, True)
    assert verdict != "Uncertain" or 0.95 * least <= target <= 1.05 * most

    (ratio,) = figures("about # times its mean", said)
    is_rarer, is_rising = ("getting rarer. " in said), ("getting more frequent. " in said)
    assert (is_rarer, is_rising) == (selected.trend == "growth", selected.trend == "decay")
    assert not (is_rarer and ratio > 1) and not (is_rising and ratio < 1)
