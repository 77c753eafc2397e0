"""Continuing a cumulative curve from its last point, with a trained network's memberships.

A network's own output need not pass through the last observation, and beyond its training range
it may fall or soar. A cumulative curve does neither. So each rule is given the rate observed
under its membership, and the curve goes on at the rate of the rules that fire at its end:

    rate_j = sum_i strength_j(x_i) rise_i / sum_i strength_j(x_i) width_i
    closing rate = sum_j strength_j(x_last) rate_j

The curve rose by rise_i over the distance width_i up to point i. This is srgm's own design.
"""

import numpy as np

from srgm_lib.series import Array, Series


def rises(series: Series) -> tuple[Array, Array]:
    """The widths of a count series' intervals and their failures per unit at risk.

    An interval with nothing at risk says nothing about the rate, and is left out.
    """
    exposed = series.weights > 0
    return series.widths[exposed], series.failures[exposed] / series.weights[exposed]


def closing_rate(strength: Array, closing: Array, rise: Array, width: Array) -> Array:
    """(B,) the rate of the rules that fire at the end.

    Args:
        strength: (B, R, N) firing strengths at the points.
        closing: (B, R) firing strengths at the last point observed.
        rise: (B, N) how much the curve rose up to each point; 0 for padding.
        width: (B, N) over what distance; 0 for padding.
    """
    totals = strength @ np.stack([rise, width], axis=2)
    return (closing * totals[..., 0] / totals[..., 1]).sum(axis=1)
