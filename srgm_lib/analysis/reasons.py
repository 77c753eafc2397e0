"""Words for why a value is null."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from srgm_lib.series import Array


def first_that_holds(count: int, reasons: Mapping[str, ArrayLike]) -> Array:
    """(count,) for each row, the first reason whose condition is true there; else None."""
    chosen = np.full(count, None, dtype=object)
    for words, holds in reversed(list(reasons.items())):
        chosen[np.broadcast_to(np.asarray(holds, dtype=bool), count)] = words
    return chosen
