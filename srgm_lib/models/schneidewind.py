"""Schneidewind's model: an exponential decay fitted to counts, with old ones dropped or lumped.

With counts f_1..f_n in unit intervals and m(t) = (alpha / beta)(1 - e^(-beta t)), let B
(`before`) be the failures of the j = s - 1 (`skipped`) first intervals and A (`after`) the rest.
With M (`moment`) = sum over i >= s of (i - 1) f_i, and q(k) = k / (e^(beta k) - 1), the
maximum-likelihood beta makes the score zero:

    variant 2   A q(1) + A (j - q(n - j)) - M
    variant 3   A q(1) + B q(j) - (A + B) q(n) - M

Variant 1 is either with j = 0. These equations serve to choose s; the fit itself is that of any
NHPP, on `window`. Source: Schneidewind (1975), as given in Lee et al.
"""

import numpy as np

from srgm_lib.models.concave import GoelOkumoto
from srgm_lib.models.description import (
    FAILURE_RATE,
    NO_UNIT,
    PER_TIME,
    Description,
)
from srgm_lib.series import Array, Series

_MAX_CANDIDATES = 60
"""Values of s that are tried, which bounds the work on a long series."""

_LEAST_INTERVALS = 5
_LEAST_FAILURES = 4
"""What a candidate must leave. Two parameters need four failures; five intervals is a choice."""

_BISECTIONS = 26
"""They narrow ln(beta), whose range is about 20, to under 1e-6."""


_INTERVALS_USED = (
    "Every interval is used.",
    "Only the intervals from s on are used, and time starts again there.",
    "The intervals before s are lumped into one.",
)


class Schneidewind(GoelOkumoto):
    formula = "(alpha / beta)(1 - exp(-beta t))"
    parameters = ("alpha", "beta")
    applies_to = "counts in equal intervals"

    def __init__(self, variant: int) -> None:
        self.variant = variant
        self.name = f"schneidewind_{variant}"
        self.windowed = variant > 1
        self.same_as = None if self.windowed else "goel_okumoto"
        self.description = Description(
            f"Schneidewind (method {variant})",
            (r"m(t) = \frac{\alpha}{\beta}\,(1 - e^{-\beta t})",),
            "Failures are counted in equal intervals, and their rate falls exponentially. "
            + _INTERVALS_USED[variant - 1],
            {
                "alpha": ("The failure rate at the start.", FAILURE_RATE),
                "beta": ("The rate at which the failure rate decays.", PER_TIME),
                "s": ("The first interval that is used by itself.", NO_UNIT),
            },
        )

    def mean_value(self, t: Array, alpha: float, beta: float) -> Array:
        return super().mean_value(t, alpha / beta, beta)

    def textbook(self, scale: Array, span: Array, b: Array) -> tuple[Array, ...]:
        return scale * b / span, b / span

    def objection(self, series: Series, method: str) -> str | None:
        if series.is_times:
            return "The model needs counts, and this series has failure times."
        if series.exposure is not None:
            return "The model has no place for exposure."
        if series.is_weighted:
            return "The model has no place for periods that are still being reported."
        widths = series.widths
        if widths.size and (np.ptp(widths[:-1] if widths.size > 1 else widths) > 1e-6 * widths[0]):
            return "The model needs intervals of equal length."
        return None

    def window(self, series: Series, s: int) -> tuple[Series, float, float]:
        """The counts that this variant fits, with the time and the failures that it leaves out."""
        t, failures = series.t, series.failures
        if self.variant == 1 or s == 1:
            return series, 0.0, 0.0
        before = failures[: s - 1].sum()
        if self.variant == 2:
            return Series.from_counts(failures[s - 1 :], t[s - 1 :] - t[s - 2]), t[s - 2], before
        return Series.from_counts([before, *failures[s - 1 :]], t[s - 2 :]), 0.0, 0.0

    def best_s(self, series: Series) -> int:
        """The s with the least mean squared error of the cumulative failures over s..n.

        A few last intervals can always be matched, so a candidate must leave some to test it on.
        """
        n, cumulative = series.t.size, series.cumulative
        first = self.variant - 1
        if self.variant == 1 or n - _LEAST_INTERVALS < first:
            return max(min(first, n), 1)
        s = np.unique(np.linspace(first, n - _LEAST_INTERVALS + 1, _MAX_CANDIDATES).round())
        skipped = s.astype(int) - 1
        before = np.concatenate([[0], cumulative])[skipped]
        enough = (cumulative[-1] - before >= _LEAST_FAILURES) | (s == first)
        skipped, before = skipped[enough], before[enough]
        beta = self._beta(series.failures, skipped, before)[:, None]
        origin, offset = (skipped[:, None], before[:, None]) if self.variant == 2 else (0, 0)
        ends = np.arange(1, n + 1)
        share = np.expm1(-beta * np.maximum(ends - origin, 0)) / np.expm1(-beta * (n - origin))
        errors = (offset + (cumulative[-1] - offset) * share - cumulative) ** 2
        mse = errors.sum(axis=1, where=ends > skipped[:, None]) / (n - skipped)
        return int(skipped[np.argmin(mse.round(9))]) + 1

    def _beta(self, failures: Array, skipped: Array, before: Array) -> Array:
        """Schneidewind's likelihood equation, solved by bisection for every candidate at once."""
        n = failures.size
        after = failures.sum() - before
        moment = np.cumsum((np.arange(n) * failures)[::-1])[::-1][skipped]
        low, high = np.full(skipped.shape, np.log(1e-4 / n)), np.full(skipped.shape, np.log(40.0))
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            beta = np.exp(middle)
            with np.errstate(over="ignore"):
                score = after / np.expm1(beta) - moment
                if self.variant == 2:
                    score += after * (skipped - (n - skipped) / np.expm1(beta * (n - skipped)))
                else:
                    score += before * skipped / np.expm1(beta * skipped)
                    score -= n * failures.sum() / np.expm1(beta * n)
            low, high = np.where(score > 0, middle, low), np.where(score > 0, high, middle)
        return np.exp(low)
