"""The models as textbooks print them, in 80-digit arithmetic, and parameters to simulate from."""

import mpmath as mp
import numpy as np
from mpmath import exp, log

from srgm_lib import Series

mp.mp.dps = 80


def _truncated(survival):
    return lambda t, a, *rest: a * (survival(0, *rest) - survival(t, *rest)) / survival(0, *rest)


def _truncated_normal(t, a, mu, sigma):
    if mu < 0:
        return a * (1 - mp.ncdf((mu - t) / sigma) / mp.ncdf(mu / sigma))
    return a * (mp.ncdf((t - mu) / sigma) - mp.ncdf(-mu / sigma)) / mp.ncdf(mu / sigma)


def _gompertz(t, a, b, mu):
    at_zero = exp(-exp(b * mu))
    return a * (exp(-exp(-b * (t - mu))) - at_zero) / (1 - at_zero)


def _pham_zhang(t, c, a, b, alpha, beta):
    alpha += b * mp.mpf(10) ** -30  # The formula is 0 / 0 where they are equal.
    delayed = a * b / (b - alpha) * (exp(-alpha * t) - exp(-b * t))
    return ((c + a) * (1 - exp(-b * t)) - delayed) / (1 + beta * exp(-b * t))


MEAN_VALUE = {
    "goel_okumoto": lambda t, a, b: a * (1 - exp(-b * t)),
    "delayed_s": lambda t, a, b: a * (1 - (1 + b * t) * exp(-b * t)),
    "inflection_s": lambda t, a, b, c: a * (1 - exp(-b * t)) / (1 + c * exp(-b * t)),
    "weibull": lambda t, a, b, c: a * (1 - exp(-b * t**c)),
    "log_logistic": lambda t, a, b, c: a * (b * t) ** c / (1 + (b * t) ** c),
    "yamada_imperfect": lambda t, a, b, k: a * b / (k + b) * (exp(k * t) - exp(-b * t)),
    "pham_zhang": _pham_zhang,
    "musa_okumoto": lambda t, a, b: a * log(1 + b * t),
    "power_law": lambda t, a, c: a * t**c,
    "gamma": lambda t, a, b, c: a * mp.gammainc(c, 0, b * t, regularized=True),
    "lognormal": lambda t, a, mu, sigma: a * mp.ncdf((log(t) - mu) / sigma),
    "pareto": lambda t, a, b, c: a * (1 - (1 + b * t) ** -c),
    "frechet": lambda t, a, b, c: a * exp(-b * t**-c),
    "truncated_normal": _truncated_normal,
    "gompertz": _gompertz,
    "truncated_gumbel_min": _truncated(lambda t, b, mu: exp(-exp(b * (t - mu)))),
}

GENERALISATIONS = {
    "goel_okumoto": (
        *("inflection_s", "pham_zhang", "weibull", "gamma", "pareto", "yamada_imperfect"),
        *("gompertz", "truncated_normal", "truncated_gumbel_min"),
    ),
    "inflection_s": ("pham_zhang",),
    "delayed_s": ("gamma",),
    "power_law": ("weibull", "log_logistic", "gamma", "lognormal", "frechet"),
    "musa_okumoto": ("pareto",),
}
"""For each model, those of which it is a special case or a limit."""

TYPICAL = {
    "goel_okumoto": (300, 0.03),
    "delayed_s": (300, 0.06),
    "inflection_s": (300, 0.08, 9),
    "weibull": (300, 0.002, 1.6),
    "log_logistic": (300, 0.03, 2),
    "yamada_imperfect": (150, 0.1, 0.008),
    "pham_zhang": (120, 200, 0.3, 0.03, 12),
    "musa_okumoto": (100, 0.2),
    "power_law": (18, 0.6),
    "gamma": (300, 0.05, 1.7),
    "lognormal": (300, 3.2, 0.9),
    "pareto": (350, 0.05, 1.1),
    "frechet": (350, 30, 1.1),
    "truncated_normal": (300, 30, 28),
    "gompertz": (300, 0.05, 22),
    "truncated_gumbel_min": (300, 0.035, 38),
}
"""Each makes about 300 failures in 100 time units."""


def mean_values(name, t, parameters):
    return np.array([float(MEAN_VALUE[name](mp.mpf(x), *map(mp.mpf, parameters))) for x in t])


def draw_counts(name, generator, times=1, periods=100):
    heights = mean_values(name, np.linspace(0, 100, periods + 1)[1:], TYPICAL[name])
    counts = generator.poisson(times * np.diff(heights, prepend=0))
    return Series.from_counts(counts, np.linspace(0, 100, periods + 1)[1:])


def draw_times(name, generator, times=1):
    grid = np.linspace(0, 1, 401) ** 2 * 100
    heights = times * np.append(0, mean_values(name, grid[1:], TYPICAL[name]))
    levels = np.sort(generator.uniform(0, heights[-1], generator.poisson(heights[-1])))
    return Series.from_times(np.interp(levels, heights, grid), 100)


def log_likelihood(name, series, parameters):
    def m(t):
        return MEAN_VALUE[name](mp.mpf(t), *parameters)

    if series.is_times:
        step = mp.mpf(10) ** -15
        rates = ((m(t * (1 + step)) - m(t)) / (t * step) for t in map(mp.mpf, series.t))
        return float(sum(map(log, rates)) - m(series.end_time))
    heights = [0, *map(m, series.t)]
    means = [w * (b - a) for a, b, w in zip(heights, heights[1:], series.weights, strict=False)]
    pairs = zip(series.failures, means, strict=True)
    return float(sum((k and k * log(mean)) - mean - mp.loggamma(k + 1) for k, mean in pairs))
