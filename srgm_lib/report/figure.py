"""The report's charts as Matplotlib figures."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from srgm_lib.errors import InputError
from srgm_lib.report.chart import Layer
from srgm_lib.report.results import by_series, needed
from srgm_lib.report.series_charts import charts
from srgm_lib.tables import TABLES

_MOST_TICKS = 24


def plot(
    tables: Mapping[str, pd.DataFrame],
    series: str | None = None,
    chart: str = "cumulative",
    ax: Axes | None = None,
) -> Axes:
    """Draws one chart of one series, from the tables that `analyse` gives.

    Args:
        series: its name; may be left out if there is only one.
        chart: cumulative, rate, trend, residuals, backtests, u_plot, duane, plan, demonstration,
            age, fleet, calendar, production_month, calendar_effect, age_effect or factors, as far
            as the series has the data for it.
        ax: where to draw; default: a new figure, which is `plot(...).figure`.
    """
    if missing := {"series", "selected", "observations"} - tables.keys():
        raise InputError(f"A plot needs the tables {', '.join(sorted(missing))} too.")
    arrow = {
        name: pa.Table.from_pandas(frame, TABLES[name].schema, preserve_index=False)
        for name, frame in tables.items()
    }
    found = [one for one in by_series(needed(arrow)) if series in (None, one.series["series"])]
    if len(found) != 1:
        raise InputError(f"Name one series, such as {tables['series']['series'].iloc[0]!r}.")
    available = charts(found[0])
    if chart not in available:
        raise InputError(f"This series has no chart {chart!r}, but {', '.join(available)}.")
    drawn = available[chart]
    ax = ax or Figure(figsize=(7, 4.2), layout="constrained").add_subplot()
    for layer in drawn.layers:
        if np.size(layer.x):
            _draw(ax, layer)
    for guide in drawn.guides:
        ax.axhline(guide, color="grey", linestyle=":")
    if drawn.x_names:
        every = -(-len(drawn.x_names) // _MOST_TICKS)
        ax.set_xticks(range(0, len(drawn.x_names), every), drawn.x_names[::every], rotation=90)
    if drawn.logarithmic:
        ax.set(xscale="log", yscale="log")
    ax.set(title=drawn.title, xlabel=drawn.x_label, ylabel=drawn.y_label)
    ax.legend(frameon=False)
    return ax


def _draw(ax: Axes, layer: Layer) -> None:
    x, y, low, high = (
        np.asarray(v, dtype=float) for v in (layer.x, layer.y, layer.low, layer.high)
    )
    label, colour = layer.label, layer.colour
    if layer.mark == "bars":
        ax.bar(low, y, x - low, align="edge", label=label, color=colour)
    elif layer.mark == "band":
        ax.fill_between(x, low, high, alpha=0.2, color=colour, linewidth=0)
        ax.plot(x, y, "--", label=label, color=colour)
    elif layer.mark == "ranges":
        ax.vlines(x, low, high, color=colour)
        ax.plot(x, y, "_", markersize=12, label=label, color=colour)
    else:
        style = {"points": ".", "dashes": "--"}.get(layer.mark, "-")
        steps = "steps-post" if layer.mark == "steps" else "default"
        ax.plot(x, y, style, drawstyle=steps, label=label, color=colour)
