"""Nelson's mean cumulative function, with a lognormal interval from Poisson counts.

    M(t) = sum k_i / w_i,    Var M(t) = sum k_i / w_i^2,    over the ages up to t

k_i failures came among w_i units at risk. The sums run over periods, or over exact ages if known.
"""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
import pyarrow as pa

from srgm_lib.series import LifeTable, Series
from srgm_lib.tables.intake import MCF

_Z_90 = NormalDist().inv_cdf(0.95)


def mcf_table(series: Sequence[Series]) -> pa.Table:
    blocks = []
    for each in series:
        if each.exposure is None or not each.by_age:
            continue
        table = each.exact or LifeTable(each.t, each.failures, each.exposure)
        at_risk = np.where(table.at_risk > 0, table.at_risk, 1)
        mean = np.cumsum(table.failures / at_risk)
        deviation = np.sqrt(np.cumsum(table.failures / at_risk**2))
        factor = np.exp(_Z_90 * deviation / np.where(mean > 0, mean, np.nan))
        blocks.append(
            {
                "series": each.name,
                "t": table.t,
                "failures": table.failures,
                "units_at_risk": table.at_risk,
                "per_1000": 1000 * mean,
                "lower": 1000 * mean / factor,
                "upper": 1000 * mean * factor,
            }
        )
    return MCF.from_blocks(blocks)
