"""Release answers and forecasts on simulated series, whose true rates are known."""

import numpy as np
import pandas as pd
from scipy.stats import poisson

from benchmarks.scores import scores
from srgm_lib.forecasting import release
from srgm_lib.forecasting.batch import Batch, Question
from srgm_lib.models.registry import BUILT_IN
from srgm_lib.series import Array, Series
from srgm_lib.settings.analysis import AnalysisSettings

_WEEKS = np.arange(40) - 39.0
RATES = {
    "steady": 10 + 0 * _WEEKS,
    "rising": 10 * 3 ** (_WEEKS / 40),
    "falling": 10 * 4 ** (-_WEEKS / 40),
    "floor": 10 + 40 * np.exp(-np.arange(40) / 5),
    "late floor": np.maximum(10, 60 * np.exp(-np.arange(40) / 15)),
    "tripled": np.where(_WEEKS > -3, 10, 10 / 3),
}
"""Forty weeks that end at 10 failures a week."""

KNOWN_MODELS = {
    "goel_okumoto": (300, 0.02),
    "musa_okumoto": (100, 0.1),
    "power_law": (3, 1),
    "delayed_s": (400, 0.04),
    "weibull": (400, 0.0005, 1.8),
    "inflection_s": (500, 0.07, 20),
}


def _batch(histories: list[Array], ahead: float = 10) -> Batch:
    return Batch([Question(Series.from_counts(one), np.array([ahead])) for one in histories])


def _answers(batch: Batch, target: float) -> pd.DataFrame:
    settings = AnalysisSettings(target_intensity=target)
    return pd.DataFrame(release.answers(batch.histories, batch.predictive, settings))


def at_ten_a_week(kind: str, count: int = 400) -> dict[str, float]:
    batch = _batch(list(np.random.default_rng(7).poisson(RATES[kind], (count, 40))))
    near, far = _answers(batch, 9.5), _answers(batch, 20)
    return {
        "9.5 met": (near["probability"] >= 0.9).mean(),
        "upper under the truth": (near["intensity_upper"] < 10).mean(),
        "20 met": (far["probability"] >= 0.9).mean(),
        "growth": (near["trend"] == "growth").mean(),
        "decay": (near["trend"] == "decay").mean(),
        "next 10 weeks": batch.recommended().expected.mean(),
    }


def after_the_wait(model: str, count: int = 200) -> dict[str, float]:
    """The target is the true rate at 90 periods, and the advice is taken at 60."""
    rates = np.diff(BUILT_IN[model].mean_value(np.arange(400.0), *KNOWN_MODELS[model]))
    counts = np.random.default_rng(8).poisson(5 * rates, (count, rates.size))
    waits = _answers(_batch(list(counts[:, :60])), 5 * rates[90])["time_to_target"].to_numpy()
    has_wait = np.isfinite(waits)
    longer = [
        row[: 60 + round(wait)] for row, wait in zip(counts[has_wait], waits[has_wait], strict=True)
    ]
    then = _answers(_batch(longer), 5 * rates[90])
    return {
        "given": has_wait.mean(),
        "wait": np.median(waits),
        "met": (then["probability"] >= 0.9).mean(),
    }


def on_a_known_model(model: str, count: int = 100) -> dict[str, float]:
    """100 periods, cut at 50 to 80 and forecast for 20. The width is against the true
    interval's."""
    rates = np.diff(BUILT_IN[model].mean_value(np.arange(101.0), *KNOWN_MODELS[model]))
    counts, cuts = np.random.default_rng(1).poisson(rates, (count, 100)), (50, 60, 70, 80)
    found = _batch([row[:cut] for row in counts for cut in cuts], 20).recommended()
    actual = [row[cut : cut + 20].sum() for row in counts for cut in cuts]
    error, coverage, _, bias = scores(actual, *vars(found).values()).mean(axis=0)
    true_width = np.diff(poisson.interval(0.9, [rates[c : c + 20].sum() for c in cuts]), axis=0)
    width = (found.upper - found.lower).mean() / true_width.mean()
    return {"error": error, "bias": bias, "coverage": coverage, "width": width}


def main() -> None:
    for trial, kinds in (
        (at_ten_a_week, RATES),
        (after_the_wait, ("goel_okumoto", "musa_okumoto", "delayed_s")),
        (on_a_known_model, KNOWN_MODELS),
    ):
        found = pd.DataFrame({kind: trial(kind) for kind in kinds}).T
        print(found.round(2).to_string(), end="\n\n")


if __name__ == "__main__":
    main()
