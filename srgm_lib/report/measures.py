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
    span += f" since {series['start_date']}" if series["start_date"] else ""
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
    whose = ", of the units now in service" * bool(one.rows("life", "measure"))
    return {f"Reliability over {length}{whose}": as_percent(chance)}


def life(one: SeriesResults) -> dict[str, str]:
    if not (rows := {row["measure"]: row for row in one.rows("life")}):
        return {}
    unit = one.series["time_unit"]

    def ranged(measure: str, noun: str = "") -> str:
        row = rows[measure]
        return with_range(row["estimate"], row["lower"], row["upper"], noun)

    chances = (rows["reliability"][name] for name in ("estimate", "lower", "upper"))
    best, low, high = (as_percent(chance) if known(chance) else "unknown" for chance in chances)
    age = counted(rows["reliability"]["age"], unit)
    return {
        "B10 life, by which a tenth have failed": ranged("b10", unit),
        "Mean life": ranged("mean_life", unit),
        f"Reliability from new to {age}": f"{best} (90%: {low} to {high})",
        "Weibull shape": ranged("shape"),
    }


def as_percent(chance: float) -> str:
    """Near 100%, with two digits of the risk."""
    risk = 100 * max(1 - chance, 1e-7)
    shown = 100 - float(f"{risk:.2g}") if chance > 0.9 else float(f"{100 * chance:.2g}")
    return f"{number(shown, 8)}%"


def of_the_forecast(one: SeriesResults) -> dict[str, str]:
    found, units = present_rate(one), plural(one.series["time_unit"])
    if lives := life(one):  # A unit that fails once has no time between failures.
        found |= lives
    elif known(mtbf := one.selected["mtbf"]):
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
        found["Release time of least cost"] = one.moment(cheapest)
    return found
