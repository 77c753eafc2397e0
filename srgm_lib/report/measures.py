"""A series' figures, each with its label. Those that it lacks are left out."""

from srgm_lib.report.answers import when
from srgm_lib.report.results import SeriesResults
from srgm_lib.report.words import counted, known, number, plural, rough, with_range


def _each(one: SeriesResults) -> str:
    return " per unit" if one.series["has_exposure"] else ""


def extent(one: SeriesResults) -> str:
    series = one.series
    span = counted(series["end_time"], series["time_unit"])
    span = f"at ages up to {span}" if one.by_age else f"in {span}"
    return f"{counted(series['n_failures'], 'failure')} {span}"


def present_rate(one: SeriesResults) -> dict[str, str]:
    selected, unit = one.selected, one.series["time_unit"]
    if not known(rate := selected["intensity"]):
        return {}
    ends = selected["intensity_lower"], selected["intensity_upper"]
    return {f"Failures per {unit}{_each(one)} {when(one)}": with_range(rate, *ends)}


def mission(one: SeriesResults) -> dict[str, str]:
    if not known(chance := one.selected["reliability"]):
        return {}
    length = counted(one.settings.get("mission_time") or 0, one.series["time_unit"])
    risk = 100 * max(1 - chance, 1e-6)
    shown = 100 - float(f"{risk:.2g}") if chance > 0.9 else float(f"{100 * chance:.2g}")
    return {f"Reliability over {length}": f"{number(shown, 8)}%"}


def of_the_forecast(one: SeriesResults) -> dict[str, str]:
    found, units = present_rate(one), plural(one.series["time_unit"])
    if known(mtbf := one.selected["mtbf"]):
        then = " at that age" * (one.by_age and not one.is_fleet)
        found[f"Mean time between failures{_each(one)}{then}"] = f"{rough(mtbf)} {units}"
    for first in one.rows("next_failures", "median")[:1]:
        if known(first["median"]):
            found["Median wait for the next failure"] = f"{rough(first['median'])} {units}"
    return found | mission(one)


def of_the_curve(one: SeriesResults) -> dict[str, str]:
    """They are only as good as the selected curve."""
    selected, found = one.selected, {}
    if known(remaining := selected["remaining_failures"]) and not one.is_fleet:
        label = f"Failures remaining{_each(one)}{' at that age' * one.by_age}"
        ends = selected["remaining_lower"], selected["remaining_upper"]
        found[label] = with_range(remaining, *ends)
    if known(cheapest := selected["optimal_release_time"]):
        found["Release time of least cost"] = f"{one.series['time_unit']} {number(cheapest)}"
    return found
