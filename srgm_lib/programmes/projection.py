"""Crow's extended model: the MTBF to expect once the delayed fixes are in.

There are N failures by T, with the unbiased Crow-AMSAA estimate beta. K modes have a delayed fix
(class BD). Mode j had N_j failures, the first at X_j, and its fix removes the share d_j of them.

    demonstrated intensity = N beta / T
    growth potential       = demonstrated - sum d_j N_j / T
    projected              = potential + mean(d) K beta_BD / T,  beta_BD = (K - 1) / sum ln(T / X_j)

The sum is of mean rates, which overstate today's if they fell. So it is capped at max(d) times the
demonstrated intensity. The last term stands for the modes that are not yet seen. The demonstrated
MTBF has Crow's bounds. The other two take ln MTBF as normal. Their variance is the sum of the
squares of each failure's influence on the intensity: (2 beta - beta^2 ln(T / t_i)) / T on the first
term, -d_j / T on the sum, and for a mode's first failure mean(d) (2 beta_BD - beta_BD^2 ln(T /
X_j)) / T on the last.

Source: Crow (2004). The cap and the bounds by influence are srgm's own; they take each d_j as
known.
"""

from typing import Any

import numpy as np
from scipy.special import ndtri

from srgm_lib.programmes.crow_amsaa import LEVEL, Tracking, log_ratios
from srgm_lib.series import Modes, Series


def project(series: Series, modes: Modes, tracking: Tracking) -> dict[str, Any]:
    """A row of the table `projection`."""
    end, logs, beta = series.end_time, log_ratios(series), tracking.unbiased_beta
    delayed = np.flatnonzero(modes.delayed >= 0)
    firsts = delayed[np.unique(modes.delayed[delayed], return_index=True)[1]]
    row: dict[str, Any] = {
        "n_delayed_modes": firsts.size,
        "demonstrated": end / (series.n_failures * beta),
        "demonstrated_lower": tracking.mtbf_lower,
        "demonstrated_upper": tracking.mtbf_upper,
    }
    if firsts.size < 2 or not logs[firsts].sum():
        return row | {"reason": "A projection needs two or more modes of class BD."}
    if unknown := np.isnan(modes.effectiveness[firsts]).sum():
        return row | {"reason": f"The effectiveness is missing for {unknown} of the BD modes."}

    mean_d, beta_bd = modes.effectiveness[firsts].mean(), (firsts.size - 1) / logs[firsts].sum()
    row |= {"mean_effectiveness": mean_d, "beta_delayed": beta_bd}
    # Both are T times the intensity: the expected failures, and each failure's influence on them.
    now, d = series.n_failures * beta, modes.effectiveness[delayed]
    failures, influence = now - d.sum(), 2 * beta - beta**2 * logs
    if failures > (1 - d.max()) * now:
        influence[delayed] -= d
    elif d.max() < 1:
        failures, influence = (1 - d.max()) * now, (1 - d.max()) * influence
        row["reason"] = "The gain is capped: no fix is said to remove more than that share."
    else:
        return row | {"reason": "The fixes would remove more failures than now occur."}
    row |= _with_bounds("potential", end, failures, np.square(influence).sum())
    influence[firsts] += mean_d * (2 * beta_bd - beta_bd**2 * logs[firsts])
    failures += mean_d * firsts.size * beta_bd
    return row | _with_bounds("projected", end, failures, np.square(influence).sum())


@np.errstate(over="ignore")
def _with_bounds(name: str, end: float, failures: float, variance: float) -> dict[str, float]:
    mtbf, factor = end / failures, np.exp(-ndtri(LEVEL) * np.sqrt(variance) / failures)
    return {name: mtbf, f"{name}_lower": mtbf / factor, f"{name}_upper": mtbf * factor}
