"""Each cause's share of the failures, and its last quarter against the year before that.

Given the sum of a cause's two counts, the recent one is binomial. Jeffreys' interval for its
probability gives that of the ratio. Where counts are bursty, both are first divided by the
dispersion.
"""

from typing import Any

import numpy as np
from scipy.special import betaincinv

from srgm_lib.events import CAUSE
from srgm_lib.surveillance.baseline import QUARTER, YEAR, dispersion_of
from srgm_lib.surveillance.streams import Streams

_WEEKS = (QUARTER + YEAR) // 7


def causes(streams: Streams) -> dict[str, Any]:
    """Columns of the table `causes`, the most common cause first."""
    events, labels = streams.events, streams.events.labels[CAUSE]
    size, is_named = len(labels.names), labels.codes >= 0
    codes, count = labels.codes[is_named], events.count[is_named]
    weeks_ago = np.minimum((events.now - 1 - events.at[is_named]) // 7, _WEEKS).astype(np.intp)
    weekly = np.bincount(codes * (_WEEKS + 1) + weeks_ago, count, size * (_WEEKS + 1))
    weekly = weekly.reshape(size, -1)
    edges = streams.n_days - 7 * np.arange(_WEEKS + 1)
    exposure = streams.between(0, edges[1:], edges[:-1])[1]
    last, before = slice(QUARTER // 7), slice(QUARTER // 7, _WEEKS)
    recent, earlier = weekly[:, last].sum(axis=1), weekly[:, before].sum(axis=1)
    can_compare = exposure[last].sum() > 0 and exposure[before].sum() > 0
    scale = exposure[last].sum() / exposure[before].sum() if can_compare else np.nan
    dispersion = dispersion_of(weekly[:, before], np.tile(exposure[before], (size, 1)))
    ends = betaincinv(recent / dispersion + 0.5, earlier / dispersion + 0.5, [[0.05], [0.95]])
    lower, upper = ends / (1 - ends) / scale
    total = weekly.sum(axis=1)
    columns = {
        "cause": np.array(labels.names, object),
        "failures": total,
        "share": total / events.count.sum(),
        "recent": recent,
        "expected": earlier * scale,
        "ratio": recent / np.where(earlier > 0, earlier * scale, np.nan),
        "lower": np.where(recent > 0, lower, 0 * scale),
        "upper": np.where(earlier > 0, upper, np.nan),
    }
    order = np.argsort(-total, kind="stable")
    return {name: values[order] for name, values in columns.items()}
