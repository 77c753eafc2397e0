"""The Pareto chart of causes, and the curves that are compared at equal age."""

from itertools import cycle

import numpy as np

from srgm_lib.report.charts.chart import BLUE, GREEN, INK, ORANGE, PINK, SKY, Chart, Layer
from srgm_lib.report.results import SeriesResults
from srgm_lib.report.words import plural
from srgm_lib.series import Array

MOST_CAUSES = 10

_COLOURS = (BLUE, ORANGE, GREEN, INK, SKY, PINK)


def causes(one: SeriesResults) -> Chart | None:
    names, share, recent = one.columns("causes", "cause", "share", "recent")
    if names.size < 2:
        return None
    shown = slice(MOST_CAUSES)
    place, of_recent = np.arange(names[shown].size), recent / (recent.sum() or np.nan)
    layers = [
        Layer("bars", "All failures", place + 0.4, 100 * share[shown], SKY, place - 0.4),
        Layer("points", "Last 13 weeks", place, 100 * of_recent[shown], ORANGE),
        Layer("line", "Running total", place, 100 * share[shown].cumsum(), INK),
    ]
    note = "A point above its bar is a cause whose share has grown."
    axes = "Cause, the most common first", "Share of failures (%)"
    return Chart("Failures by cause", *axes, layers, note, x_names=names[shown].tolist())


def overlaid(
    levels: Array, ages: Array, failures: Array, unit: str, per_unit: bool
) -> Chart | None:
    """From the columns of `compared_curves`."""
    if len(names := dict.fromkeys(levels)) < 2:
        return None
    layers = []
    for place, (name, colour) in enumerate(zip(names, cycle(_COLOURS))):
        x, y = ages[levels == name], failures[levels == name]
        layers.append(Layer("line" if place < len(_COLOURS) else "dashes", name, x, y, colour))
    label = "Failures per unit so far" if per_unit else "Failures so far"
    return Chart("Failures at equal age", f"Age ({plural(unit)})", label, layers)


def levels(one: SeriesResults) -> Chart | None:
    factor, level, *curve = one.columns("compared_curves", "factor", "level", "age", "cumulative")
    own = factor != "series"
    names = factor[own] + " " + level[own]
    return overlaid(names, curve[0][own], curve[1][own], one.series["time_unit"], per_unit=False)
