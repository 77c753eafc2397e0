"""A first-order Sugeno fuzzy system of one input, for many networks at once.

Rule j says: if x is near `centre[j]` then y = `intercept[j]` + `slope[j]` x. The output is the
mean of the rules' lines, weighted by their Gaussian memberships:

    membership_j(x) = exp(-(x - centre_j)^2 / (2 width_j^2))
    strength_j(x) = membership_j(x) / sum_k membership_k(x)
    y(x) = sum_j strength_j(x) (intercept_j + slope_j x)

Shapes: B networks, R rules, N points. Every operation works on each network alone, so a result
does not depend on what else is in the batch.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from srgm_lib.series import Array

# Products of smaller memberships are subnormal numbers, which are many times slower.
_LEAST_LOG_MEMBERSHIP = -100.0


@dataclass(frozen=True, eq=False)
class Networks:
    """B networks of R rules each.

    Attributes:
        premises: (B, 2, R) the centre and the log width of each membership function.
        consequents: (B, 2, R) the intercept and the slope of each rule's line.
    """

    premises: Array
    consequents: Array

    def __call__(self, x: Array) -> Array:
        """(B, N) the output at the inputs x (B, N)."""
        return output(self.consequents, firing(self.premises, powers_of(x)), x)


def powers_of(x: Array) -> Array:
    """(B, 3, N) 1, x and x squared."""
    return np.stack([np.ones_like(x), x, x * x], axis=1)


def firing(premises: Array, powers: Array) -> Array:
    """(B, R, N) the memberships, scaled to sum to 1 over the rules."""
    centre, precision = premises[:, 0], np.exp(-2 * premises[:, 1])
    # A Gaussian's logarithm is a quadratic in x, so one matrix product gives them all.
    quadratic = np.empty((*centre.shape, 3))
    quadratic[..., 1] = precision * centre
    quadratic[..., 0] = -0.5 * quadratic[..., 1] * centre
    quadratic[..., 2] = -0.5 * precision
    strength = quadratic @ powers
    strength -= strength.max(axis=1, keepdims=True)
    np.maximum(strength, _LEAST_LOG_MEMBERSHIP, out=strength)
    np.exp(strength, out=strength)
    strength *= 1 / strength.sum(axis=1, keepdims=True)
    return strength


def output(consequents: Array, strength: Array, x: Array) -> Array:
    """(B, N) the rules' lines at x, weighted by their firing strength."""
    line = consequents @ strength
    return line[:, 0] + line[:, 1] * x


def least_squares(strength: Array, x: Array, y: Array, used: Array, stiffness: float) -> Array:
    """(B, 2, R) the consequents of least squared error on the points where `used` is 1.

    `stiffness` weighs the disagreement of neighbouring rules, so that a rule that no point
    fires takes its neighbours' line instead of making the equations singular.
    """
    batch, rules, points = strength.shape
    design = np.empty((batch, 2 * rules, points))
    np.multiply(strength, used[:, None], out=design[:, :rules])
    np.multiply(strength, (used * x)[:, None], out=design[:, rules:])
    normal = design @ design.mT
    normal += stiffness * _disagreement(rules)
    return np.linalg.solve(normal, design @ y[..., None]).reshape(batch, 2, rules)


@cache
def _disagreement(rules: int) -> Array:
    """(2R, 2R) the squared gap between neighbours' lines, at both rules' places on [0, 1]."""
    step = np.diff(np.eye(rules), axis=0)
    place = np.linspace(0, 1, rules)[:, None]
    gaps = np.block([[step, step * place[:-1]], [step, step * place[1:]]])
    return gaps.T @ gaps


def gradient(
    networks: Networks, strength: Array, powers: Array, fitted: Array, error: Array
) -> Array:
    """(B, 2, R) the derivative of half the sum of `error` squared by the premises.

    `error` (B, N) is `fitted` less the target, and 0 at points that are not trained on.
    """
    # By log membership j it is error * strength_j * (line_j - fitted). The chain rule needs
    # only that term's sums against 1, x and x squared, which are again one matrix product.
    weighted = powers * error[:, None]
    highest = weighted[:, 2:] * powers[:, 1:2]
    sums = np.concatenate([weighted, highest, weighted * fitted[:, None]], axis=1) @ strength.mT
    intercept, slope = networks.consequents[:, :1], networks.consequents[:, 1:]
    moments = intercept * sums[:, :3] + slope * sums[:, 1:4] - sums[:, 4:]
    centre, precision = networks.premises[:, 0], np.exp(-2 * networks.premises[:, 1])
    first = moments[:, 1] - centre * moments[:, 0]
    second = moments[:, 2] - centre * (moments[:, 1] + first)
    return np.stack([first, second], axis=1) * precision[:, None]
