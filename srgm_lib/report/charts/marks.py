"""Layers that several charts share. `per` is the number of units that a rate is shown for."""

from collections.abc import Iterator

import numpy as np

from srgm_lib.models.registry import described
from srgm_lib.report.charts.chart import BLUE, GREY, INK, ORANGE, Layer
from srgm_lib.report.results import SeriesResults
from srgm_lib.report.words import known
from srgm_lib.series import Array

SHOWN_AHEAD = 0.1
"""The width of the present rate's band, in lengths of the history."""


def in_months(*days: Array) -> tuple[list[str], list[Array]]:
    """The names of the months that these days span, and each day's place among them."""
    days = tuple(each.astype("datetime64[D]") for each in days)
    every = np.concatenate(days).astype("datetime64[M]")
    months = np.arange(every.min(), every.max() + 2)
    firsts = months.astype("datetime64[D]").astype(float)
    places = [np.interp(each.astype(float), firsts, np.arange(months.size) - 0.5) for each in days]
    return months.astype(str).tolist(), places


def curve(one: SeriesResults, x: Array, y: Array) -> Layer:
    """The selected one, which must not catch the eye if the fit tests reject it."""
    title = described(one.selected["model"] or "").title
    if one.curve_is_rejected:
        return Layer("dashes", f"{title} (rejected)", x, y, GREY)
    return Layer("line", title, x, y, BLUE)


def present_rate(one: SeriesResults, start: float, stop: float, per: float) -> Iterator[Layer]:
    names = ("intensity", "intensity_lower", "intensity_upper")
    if all(known(one.selected[name]) for name in names):
        rate, low, high = ([per * one.selected[name]] * 2 for name in names)
        yield Layer("band", "Rate now, 90% range", [start, stop], rate, ORANGE, low, high)


def target(one: SeriesResults, start: float, stop: float, per: float) -> Iterator[Layer]:
    if one.target:
        yield Layer("line", "Target", [start, stop], [per * one.target] * 2, INK)


def rate_note(one: SeriesResults) -> str:
    judged = one.target and known(one.selected["probability"])
    return "The verdict rests on how much of the range lies under the target." if judged else ""
