"""Accuracy of the forecasters on real series, and of the recommended one with series left out."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import poisson

from benchmarks.real_series import beyond_the_handbook, handbook, reference_folder
from srgm_lib.forecasting.batch import Batch, Question, can_forecast
from srgm_lib.forecasting.hypotheses import Prior, growth_model
from srgm_lib.forecasting.mixture import Prediction
from srgm_lib.forecasting.recommended import ModelAverage
from srgm_lib.forecasting.registry import RECOMMENDED
from srgm_lib.models.registry import BUILT_IN
from srgm_lib.series import Array, Series

PRIORS = [
    Prior(*values)
    for values in product((0, 0.6, 1.2, 1.8), (0.5, 1), (0.2, 0.6), (0.15, 0.35, 1), (0.1, 0.5, 2))
]

MISS_PENALTY = 20
"""The interval score's 2 / alpha, for a 90% interval."""

CUTS = (0.5, 0.6, 0.7, 0.8)
KNOWN_MODELS = {
    "goel_okumoto": (300, 0.02),
    "musa_okumoto": (100, 0.1),
    "power_law": (3, 1),
    "delayed_s": (400, 0.04),
    "weibull": (400, 0.0005, 1.8),
    "inflection_s": (500, 0.07, 20),
}


@dataclass(frozen=True)
class Cases:
    forecasters: Batch
    actual: Array

    @classmethod
    def of(cls, cuts: list[tuple[Series, float, float]]) -> "Cases":
        """Each series is seen up to the first time, and forecast up to the second."""
        pairs = [
            (s.until(cut * (1 + 1e-12)), s.until(until * (1 + 1e-12))) for s, cut, until in cuts
        ]
        pairs = [(seen, whole) for seen, whole in pairs if can_forecast(seen)]
        asked = [Question(seen, np.array([w.end_time - seen.end_time])) for seen, w in pairs]
        return cls(Batch(asked), np.array([w.n_failures - s.n_failures for s, w in pairs]))

    def scores(self, prediction: Prediction) -> Array:
        """(cases, 3) error, whether the interval held, and interval score, in ln(1 + count)."""
        expected, lower, upper = (np.log1p(np.ravel(v)) for v in vars(prediction).values())
        actual = np.log1p(self.actual)
        outside = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
        interval_score = upper - lower + MISS_PENALTY * outside
        return np.column_stack([abs(expected - actual), outside == 0, interval_score])

    def under(self, prior: Prior) -> Array:
        """The recommended forecast's scores under other hyperparameters."""
        curves = [fits.curves for fits in self.forecasters.panel]
        cells = self.forecasters.model_average.cells
        return self.scores(self._from(ModelAverage.of(cells, curves, prior)))

    def knowing(self, model: str) -> Prediction:
        """The forecast of one who is told the model, and has only its parameters to estimate."""
        cells = self.forecasters.model_average.cells
        (fits,) = (fits for fits in self.forecasters.panel if fits.model.name == model)
        posterior = growth_model(cells, fits.curves)
        return self._from(ModelAverage(cells, [posterior], np.ones((self.actual.size, 1))))

    def _from(self, average: ModelAverage) -> Prediction:
        cells, ahead = average.cells, self.forecasters.ahead
        return Prediction.of(average.poisson_means(cells.overlap(cells.end, cells.end + ahead)))


def reference_cases(folder: Path) -> tuple[Cases, pd.DataFrame]:
    series, listed = handbook(folder), pd.read_csv(folder / "forecast_cases.csv")
    return Cases.of([(series[r.series], r.cut, r.until) for r in listed.itertuples()]), listed


def cut_four_times(series: list[Series]) -> Cases:
    return Cases.of([(s, s.end_time * f, s.end_time * (f + 0.2)) for s in series for f in CUTS])


def simulated_cases(model: str) -> tuple[Cases, float]:
    """Cases from 100 series of 100 periods, and the mean width of the true 90% interval."""
    heights = BUILT_IN[model].mean_value(np.arange(101.0), *KNOWN_MODELS[model])
    counts = np.random.default_rng(1).poisson(np.diff(heights), (100, 100))
    means = [heights[round(100 * f) + 20] - heights[round(100 * f)] for f in CUTS]
    widths = poisson.ppf(0.95, means) - poisson.ppf(0.05, means)
    return cut_four_times([Series.from_counts(row) for row in counts]), widths.mean()


def show(name: str, scores: Array) -> None:
    error, coverage, score = np.nanmean(scores[~np.isnan(scores[:, 0])], axis=0)
    print(f"  {name:<48} error {error:.3f}  coverage {coverage:4.0%}  interval score {score:5.2f}")


def with_neuro_fuzzy(predictions: dict[str, Prediction]) -> Prediction:
    """The recommended forecast, moved a fifth of the way to the neuro-fuzzy one."""
    ours, fuzzy = predictions[RECOMMENDED], predictions["neuro_fuzzy"].expected
    factor = np.nan_to_num((1 + fuzzy) / (1 + ours.expected), nan=1) ** 0.2
    centre, *ends = (np.maximum((1 + values) * factor - 1, 0) for values in vars(ours).values())
    return Prediction(centre, *np.rint(ends))


def show_forecasters(cases: Cases) -> None:
    predictions = cases.forecasters.predictions()
    for name, prediction in predictions.items():
        show(name, cases.scores(prediction))
    show("recommended, a fifth neuro_fuzzy", cases.scores(with_neuro_fuzzy(predictions)))


def show_simulated(model: str) -> None:
    cases, true_width = simulated_cases(model)
    predictions = cases.forecasters.predictions()
    rivals = {
        model: predictions[RECOMMENDED],
        "  with a fifth neuro_fuzzy": with_neuro_fuzzy(predictions),
        "  told the model": cases.knowing(model),
    }
    for name, prediction in rivals.items():
        ratio = (prediction.upper - prediction.lower).mean() / true_width
        show(f"{name}: {ratio:.2f} times as wide", cases.scores(prediction))


def show_real(folder: Path) -> None:
    cases, listed = reference_cases(folder)
    print(f"{cases.actual.size} reference cases")
    usual = (listed[f"baseline_{name}"].to_numpy() for name in ("expected", "lower", "upper"))
    show("usual practice (pysrat, least AIC, Poisson)", cases.scores(Prediction(*usual)))
    show_forecasters(cases)

    tried = np.array([cases.under(prior) for prior in PRIORS])
    left_out = np.empty(tried.shape[1:])
    for name in listed["series"].unique():
        own = (listed["series"] == name).to_numpy()
        left_out[own] = tried[tried[:, ~own, 2].mean(axis=1).argmin(), own]
    show(f"best of {len(PRIORS)} priors, each series left out", left_out)

    others = beyond_the_handbook(folder)
    more = cut_four_times(others)
    print(f"{more.actual.size} cases from {len(others)} other series")
    show_forecasters(more)


def main() -> None:
    if folder := reference_folder():
        show_real(folder)
    print("The recommended forecast on simulated series, against the true parameters' interval")
    for model in KNOWN_MODELS:
        show_simulated(model)


if __name__ == "__main__":
    main()
