"""A chart as data. The page's script draws it, and so does `plot`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import orjson
from numpy.typing import ArrayLike

from srgm_lib.series import Array

# Okabe and Ito's colours, which colour-blind readers tell apart. Marks differ in shape as well.
INK, BLUE, ORANGE, GREEN, SKY = "#333333", "#0072b2", "#d55e00", "#009e73", "#56b4e9"
PINK, GREY = "#cc79a7", "#949ca5"

_MAX_POINTS = 400


@dataclass(frozen=True)
class Layer:
    """Marks at (x, y). Bars run from `low` to x along the x axis; bands and ranges from `low` to
    `high` along the y axis, with y as their middle. One with no label is not in the legend."""

    mark: Literal["line", "dashes", "steps", "points", "bars", "band", "ranges"]
    label: str
    x: ArrayLike
    y: ArrayLike
    colour: str = INK
    low: ArrayLike | None = None
    high: ArrayLike | None = None


@dataclass(frozen=True)
class Chart:
    """`guides` are y values that get a dotted line. With `x_names`, x is a place in that list.
    A `logarithmic` chart is so on both axes."""

    title: str
    x_label: str
    y_label: str
    layers: Sequence[Layer]
    note: str = ""
    guides: Sequence[float] = ()
    x_names: Sequence[str] = ()
    from_zero: bool = True
    logarithmic: bool = False

    def to_json(self) -> str:
        layers = [_compact(layer, self.logarithmic) for layer in self.layers]
        spec = {**vars(self), "layers": [layer for layer in layers if layer["x"].size]}
        return orjson.dumps(spec, option=orjson.OPT_SERIALIZE_NUMPY).decode()


def _compact(layer: Layer, logarithmic: bool) -> dict[str, Any]:
    """The layer's known points, thinned evenly to what a chart can show."""
    kept = np.flatnonzero(np.isfinite(np.asarray(layer.y, dtype=float)))
    if kept.size > _MAX_POINTS:
        kept = kept[np.linspace(0, kept.size - 1, _MAX_POINTS).astype(int)]
    spec = dict(vars(layer))
    for name in ("x", "y", "low", "high"):
        if spec[name] is not None:
            values = np.asarray(spec[name], dtype=float)[kept]
            spec[name] = values.astype(np.float32) if logarithmic else _short(values)
    return spec


def _short(values: Array) -> Array:
    """Rounded to five digits of the largest, or to whole numbers if that keeps more."""
    largest = np.abs(values).max(where=np.isfinite(values), initial=1e-30)
    return values.round(max(4 - int(np.floor(np.log10(largest))), 0))
