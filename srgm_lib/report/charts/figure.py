"""The report's charts as Matplotlib figures."""

import numpy as np
from matplotlib.axes import Axes

from srgm_lib.errors import InputError
from srgm_lib.report.charts.chart import Chart, Layer
from srgm_lib.report.charts.fonts import further_fonts
from srgm_lib.report.charts.series import charts
from srgm_lib.report.results import SeriesResults

SIZE = (7, 4.2)
_MOST_TICKS = 12


def chosen(one: SeriesResults, name: str | None) -> Chart:
    """With no name, the chart that shows the forecast."""
    available = charts(one)
    name = name or ("calendar" if "calendar" in available else "cumulative")
    if name not in available:
        raise InputError(f"This series has no chart {name!r}, but {', '.join(available)}.")
    return available[name]


def draw(drawn: Chart, ax: Axes) -> Axes:
    """Names are users' text: a dollar sign starts no formula, and any script gets a font."""
    for layer in drawn.layers:
        if np.size(layer.x):
            _mark(ax, layer)
    for guide in drawn.guides:
        ax.axhline(guide, color="grey", linestyle=":")
    if drawn.x_names:
        every = -(-len(drawn.x_names) // _MOST_TICKS)
        ax.set_xticks(
            range(0, len(drawn.x_names), every),
            drawn.x_names[::every],
            rotation=40,
            ha="right",
            rotation_mode="anchor",
        )
    if drawn.logarithmic:
        ax.set(xscale="log", yscale="log")
    ax.set(title=drawn.title, xlabel=drawn.x_label, ylabel=drawn.y_label)
    legend = ax.legend(edgecolor="none", fontsize="small")
    texts = [ax.title, ax.xaxis.label, ax.yaxis.label, *legend.get_texts()]
    texts += ax.get_xticklabels() if drawn.x_names else []
    further = further_fonts("".join(text.get_text() for text in texts))
    for text in texts:
        text.set(parse_math=False, fontfamily=[*text.get_fontfamily(), *further])
    return ax


def _mark(ax: Axes, layer: Layer) -> None:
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
