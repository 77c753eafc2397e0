"""Laplace's approximation for Poisson counts whose log rates have a normal prior.

    g ~ Normal(mu, K),    y_i | g ~ Poisson(s_i exp(g_i)),    W = diag(s exp(g))

y are the counts and s their exposures. The log-likelihood has gradient y - s exp(g) and Hessian
-W. Newton's method finds the posterior mode by repeating

    b = W (g - mu) + y - s exp(g),    a = (I + W K)^-1 b,    g = mu + K a

With g, a and W at the mode, the log marginal likelihood is approximately

    sum(y g - s exp(g)) - a'(g - mu) / 2 - ln det(I + W K) / 2

This omits sum(y ln s - ln y!), which no prior changes. Any f that is jointly normal with g, with
prior mean m, covariance C and Cov(f, g) = C*, has the posterior

    f | y ~ Normal(m + C* a,  C - C* (I + W K)^-1 W C*')

Source: Rasmussen and Williams, Gaussian Processes for Machine Learning (GPML), Algorithms 3.1 and
3.2, as given in scikit-learn's gaussian_process/_gpc.py, whose line numbers mark the steps. Here
the likelihood is Poisson, the prior mean is not 0, and the number of steps is fixed. They factor
B = I + W^1/2 K W^1/2 (line 5); I + W K has the same determinant, and is solved directly. K is
never inverted, so it may be singular.

Shapes: R independent problems, n counts, p values of f.
"""

from dataclasses import dataclass

import numpy as np

from srgm_lib.series import Array

_MAX_LOG_RATE = 60.0
"""g is cut off here inside exp(g): far above any count, and far below overflow."""

_MAX_MEAN_OVER_TOTAL = 2
"""In W and the gradient, s exp(g) is cut off at this many times sum(y), so that a step that
overshoots leaves a system that can be solved. A mode that fits the counts lies below it."""


@dataclass(frozen=True)
class Laplace:
    """The normal approximation at the mode.

    Attributes:
        mode, a: (R, n) g and a of the last Newton step.
        w: (R, n) the diagonal of W.
        system: (R, n, n) I + W K.
        log_marginal_likelihood: (R,).
    """

    mode: Array
    a: Array
    w: Array
    system: Array
    log_marginal_likelihood: Array

    def predict(self, mean: Array, covariance: Array, cross: Array) -> tuple[Array, Array]:
        """The posterior mean and covariance of f, from m (R, p), C (R, p, p) and C* (R, p, n)."""
        # Algorithm 3.2, line 4. At the mode, a is the gradient of the log-likelihood.
        shift = (cross @ self.a[..., None])[..., 0]
        # Lines 5 and 6, for the whole covariance matrix.
        reduction = cross @ np.linalg.solve(self.system, self.w[..., None] * cross.swapaxes(1, 2))
        return mean + shift, covariance - reduction


def approximate(y: Array, s: Array, mu: Array, k: Array, start: Array, steps: int) -> Laplace:
    """Take `steps` Newton steps, at least one, from g = `start`. `k` is (R, n, n); others (R, n).

    A count with s = 0 must be 0, and then says nothing.
    """
    identity = np.eye(y.shape[1])
    max_mean = _MAX_MEAN_OVER_TOTAL * y.sum(axis=1, keepdims=True)

    def poisson_mean(g: Array) -> Array:
        return s * np.exp(np.minimum(g, _MAX_LOG_RATE))

    def curvature(g: Array) -> tuple[Array, Array]:
        w = np.minimum(poisson_mean(g), max_mean)
        return w, identity + w[:, :, None] * k

    g = start
    for _ in range(steps):
        w, system = curvature(g)  # Algorithm 3.1, lines 4 and 5
        b = w * (g - mu) + y - w  # Line 6
        a = np.linalg.solve(system, b[..., None])[..., 0]  # Line 7
        g = mu + (k @ a[..., None])[..., 0]  # Line 8
    w, system = curvature(g)
    log_joint = y * g - poisson_mean(g) - a * (g - mu) / 2  # Line 10
    return Laplace(g, a, w, system, log_joint.sum(axis=1) - np.linalg.slogdet(system)[1] / 2)
