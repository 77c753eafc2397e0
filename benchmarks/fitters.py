"""The `newton` fitter and the whole command beside pysrat and a SciPy loop, on one core each."""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
from pysrat.data.nhpp import NHPPData
from pysrat.nhpp import models as pysrat
from scipy.optimize import minimize
from scipy.special import gammaln
from threadpoolctl import threadpool_limits

from benchmarks.real_series import handbook, reference_folder
from srgm_lib.estimation.fitting import fit
from srgm_lib.models.registry import BUILT_IN
from srgm_lib.series import Array, Series

Result = TypeVar("Result")

PYSRAT = {
    "goel_okumoto": pysrat.ExponentialNHPP,
    "gamma": pysrat.GammaNHPP,
    "pareto": pysrat.Pareto2NHPP,
    "truncated_normal": pysrat.TruncatedNormalNHPP,
    "lognormal": pysrat.LogNormalNHPP,
    "inflection_s": pysrat.TruncatedLogisticNHPP,
    "log_logistic": pysrat.LogLogisticNHPP,
    "gompertz": pysrat.TruncatedExtremeValueMaxNHPP,
    "frechet": pysrat.LogExtremeValueMaxNHPP,
    "truncated_gumbel_min": pysrat.TruncatedExtremeValueMinNHPP,
    "weibull": pysrat.LogExtremeValueMinNHPP,
}

COMMAND_MODELS = ["goel_okumoto", "inflection_s", "weibull", "log_logistic"]
COMMAND_SERIES, PYSRAT_SAMPLE = 3000, 60

PLAIN_CURVES: dict[str, Callable[..., Array]] = {
    "goel_okumoto": lambda u, b: -np.expm1(-b * u),
    "delayed_s": lambda u, b: 1 - (1 + b * u) * np.exp(-b * u),
    "inflection_s": lambda u, b, c: -np.expm1(-b * u) / (1 + c * np.exp(-b * u)),
    "weibull": lambda u, b, c: -np.expm1(-b * u**c),
    "log_logistic": lambda u, b, c: (b * u) ** c / (1 + (b * u) ** c),
}


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def by_newton(series: list[Series], names: list[str]) -> Array:
    return np.array([fits.log_likelihood for fits in fit(series, [BUILT_IN[n] for n in names])])


def by_pysrat(series: Series, name: str) -> float:
    if series.is_times:
        data = NHPPData.from_intervals(intervals=series.widths, te=0.0)
    else:
        data = NHPPData.from_intervals(intervals=series.widths, counts=series.failures)
    try:
        return PYSRAT[name]().fit(data).llf_
    except (ArithmeticError, ValueError, RuntimeError):
        return np.nan


def by_plain_loop(series: Series, name: str) -> float:
    """L-BFGS-B on log parameters and scaled time, with the scale in closed form."""
    u, counts = np.append(0, series.t) / series.end_time, series.failures
    n, curve = counts.sum(), PLAIN_CURVES[name]

    def loss(x: Array) -> float:
        heights = curve(u, *np.exp(x))
        return -counts @ np.log(np.maximum((heights[1:] - heights[:-1]) / heights[-1], 1e-300))

    d = len(BUILT_IN[name].axes)
    result = minimize(loss, np.zeros(d), method="L-BFGS-B", bounds=[(-10, 10)] * d)
    return n * np.log(n) - n - gammaln(counts + 1).sum() - result.fun


def simulated(count: int) -> list[Series]:
    """104 weeks from Weibull curves, concave to S-shaped, with 50 to 1,000 faults."""
    generator, t = np.random.default_rng(0), np.arange(105)
    draws = generator.uniform([50, 25, 0.7], [1000, 120, 2.5], (count, 3))
    means = [np.diff(a * -np.expm1(-((t / life) ** c))) for a, life, c in draws]
    return [Series.from_counts(generator.poisson(mean)) for mean in means]


def compare(
    rival: str, one_fit: Callable[[Series, str], float], series: list[Series], names: list[str]
) -> None:
    runs = [timed(lambda: by_newton(series, names)) for _ in range(3)]
    our_time, ours = float(np.median([seconds for seconds, _ in runs])), runs[0][1]
    their_time, theirs = timed(lambda: np.array([[one_fit(s, n) for s in series] for n in names]))
    lead = ours - np.nan_to_num(theirs, nan=-np.inf)
    print(
        f"{rival}: {ours.size:,} fits, {1000 * their_time / ours.size:.3f} ms each against "
        f"{1000 * our_time / ours.size:.3f} ms: {their_time / our_time:.0f} times faster.\n"
        f"  log L better by over 0.01: {(lead > 0.01).sum()}; worse by over 0.001: "
        f"{(~(lead > -0.001)).sum()}; least lead {lead.min():.1e}"
    )


def by_command(series: list[Series], names: list[str]) -> float:
    """Processor seconds of `srgm fit --table fits`, from its start to its last printed row."""
    frames = (
        pd.DataFrame({"project": f"p{i}", "week": one.t, "failures": one.failures})
        for i, one in enumerate(series)
    )
    flags = "--group-by project --table fits --optimizers newton --workers 1 --models"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "weeks.csv")
        pd.concat(frames).to_csv(path, index=False, float_format="%g")
        command = [sys.executable, "-m", "srgm", "fit", path, *flags.split(), ",".join(names)]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        printed = subprocess.run(command, capture_output=True, check=True).stdout
    if len(printed.splitlines()) != 1 + len(series) * len(names):
        sys.exit("The command did not print a row for each fit.")
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def compare_command() -> None:
    series = simulated(COMMAND_SERIES)
    ours, sample = by_command(series, COMMAND_MODELS), series[:PYSRAT_SAMPLE]
    seconds = {name: pysrat_seconds(sample, name) for name in COMMAND_MODELS}
    theirs = sum(seconds.values()) * len(series) / len(sample)
    print(
        f"The whole command, {len(COMMAND_MODELS)} models on {len(series):,} series: {ours:.1f} s "
        f"against {theirs:,.0f} s for pysrat, scaled from the first {len(sample)} series: "
        f"{theirs / ours:.0f} times faster (target 50).\n  pysrat's ms a fit: "
        + ", ".join(f"{name} {1000 * spent / len(sample):.0f}" for name, spent in seconds.items())
    )


def pysrat_seconds(series: list[Series], name: str) -> float:
    return timed(lambda: [by_pysrat(one, name) for one in series])[0]


def main() -> None:
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        if folder := reference_folder():
            compare("pysrat", by_pysrat, list(handbook(folder).values()), list(PYSRAT))
        compare("L-BFGS-B loop", by_plain_loop, simulated(2000), list(PLAIN_CURVES))
        compare_command()


if __name__ == "__main__":
    main()
