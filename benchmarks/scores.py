"""How a forecast is scored, in L(x) = ln(1 + x)."""

import numpy as np
from numpy.typing import ArrayLike

from srgm_lib.series import Array


def scores(actual: ArrayLike, expected: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Array:
    """(cases, 4) the error, whether the 90% interval held, the interval score, and the bias."""
    return scores_on_a_scale(*(np.log1p(np.ravel(v)) for v in (actual, expected, lower, upper)))


def scores_on_a_scale(actual: Array, expected: Array, lower: Array, upper: Array) -> Array:
    """The same, of values that are transformed already."""
    outside = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    bias = expected - actual
    return np.column_stack([abs(bias), outside == 0, upper - lower + 20 * outside, bias])


def show(name: str, found: Array) -> None:
    known = ~np.isnan(found[:, 0])
    error, coverage, score, bias = np.nanmean(found[known], axis=0)
    lacking = "" if known.all() else f"  ({np.count_nonzero(~known)} without a forecast)"
    figures = f"error {error:.3f}  coverage {coverage:4.0%}  score {score:5.2f}  bias {bias:+.2f}"
    print(f"  {name:<50} {figures}{lacking}")
