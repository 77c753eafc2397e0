"""The Weibull life of units that fail once.

The power law m(t) = a t^c is then a cumulative hazard, so its fit is Weibull's. Units count only at
the ages at which they were watched, which allows for survivors and for late entry.

    shape = c    scale = a^(-1/c)    reliability from new = exp(-m(t))
    B10 = scale (-ln 0.9)^(1/c)      mean life = scale Gamma(1 + 1/c)
"""

import numpy as np
import pyarrow as pa
from scipy.special import gamma

from srgm_lib.analysis.findings import Findings
from srgm_lib.assessment import intervals
from srgm_lib.estimation.curves import Curves
from srgm_lib.estimation.fitting import fit
from srgm_lib.models.registry import BUILT_IN
from srgm_lib.series import Array
from srgm_lib.tables.fleets import LIFE

_MEASURES = ("shape", "scale", "b10", "mean_life", "reliability")


def life(findings: Findings) -> pa.Table:
    series = [one for one in findings.series if one.units_fail_once]
    if not series:
        return LIFE.from_rows([])
    (fits,), mission = fit(series, [BUILT_IN["power_law"]]), findings.settings.mission_time

    @np.errstate(all="ignore")
    def measures(curves: Curves) -> Array:
        shape, ages = curves.parameters()[:, 1], curves.span[:, None]
        scale = curves.span * curves.mean_value(ages)[:, 0] ** (-1 / shape)
        b10, mean = scale * (-np.log(0.9)) ** (1 / shape), scale * gamma(1 + 1 / shape)
        reliability = np.exp(-(((mission or curves.span) / scale) ** shape))
        return np.column_stack([shape, scale, b10, mean, reliability])

    rows = np.flatnonzero(fits.status == "converged")
    series, curves = [series[row] for row in rows], fits.curves.take(rows)
    ends = intervals.profile(series, curves, measures, np.ones(rows.size))
    return LIFE.from_blocks(
        {
            "series": one.name,
            "measure": np.array(_MEASURES, dtype=object),
            "age": np.where(np.array(_MEASURES) == "reliability", mission or span, np.nan),
            "estimate": estimates,
            "lower": bounds[:, 0],
            "upper": bounds[:, 1],
        }
        for one, span, estimates, bounds in zip(
            series, curves.span, measures(curves), ends, strict=True
        )
    )
