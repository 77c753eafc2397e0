"""The open issues of a series, in words."""

from srgm_lib.report.answers import Answer, Tone
from srgm_lib.report.results import Row, SeriesResults
from srgm_lib.report.words import counted, known, number, percent, rough

_QUESTION = "How many issues are open?"


def answer(one: SeriesResults) -> Answer | None:
    """Its `short` has the count now, and that expected at the horizon."""
    if not (now := one.backlog):
        return None
    unit, count = one.series["time_unit"], number(now["open_now"])
    said = [
        f"In the last {counted(now['recent_periods'], unit)}, {rough(now['opened_rate'])} were "
        f"opened and {rough(now['closed_rate'])} closed per {unit}."
    ]
    tone: Tone = "plain"
    if forecasts := one.rows("backlog_forecasts"):
        last = forecasts[-1]
        said.append(
            f"In {counted(last['ahead'], unit)}, about {_with_range(last, 'open')} will be open"
            + f", and {_with_range(last, 'closed')} of today's closed" * bool(now["open_now"])
            + "."
        )
        if known(now["probability"]):
            said, tone = [*said, _prospect(one, now, last)], "warn"
    else:
        said.append(now["reason"])
    short = count + (f" → {forecasts[-1]['open_expected']:,.0f}" if forecasts else "")
    detail = " ".join([*said, _record(one)]).strip()
    return Answer(_QUESTION, f"{count} open now", detail, tone, short)


def _with_range(row: Row, name: str) -> str:
    middle, lower, upper = (row[f"{name}_{end}"] for end in ("expected", "lower", "upper"))
    return f"{middle:,.0f} (90%: {lower:,.0f} to {upper:,.0f})"


def _prospect(one: SeriesResults, now: Row, last: Row) -> str:
    """When the target will be reached, or what it would take."""
    target, limit = one.settings["target_open"], now["searched_until"]
    goal = f"{target:,} or fewer" if target else "0"
    words = f"The chance of reaching {goal} by {last['date']} is {percent(now['probability'])}."
    if now["target_date"]:
        upper = now["target_date_upper"] or f"after {limit}"
        ends = f"{now['target_date_lower']} to {upper}"
        words += f" The likely date is {now['target_date']} (90%: {ends})."
    else:
        words += f" This pace is not likely to reach it, even by {limit}."
    if now["probability"] < 0.5:
        pace = f"{rough(now['required_rate'])} closings per {one.series['time_unit']}"
        words += f" Reaching it by {last['date']} would take about {pace}."
    return words


def _record(one: SeriesResults) -> str:
    names = ("open_lower", "open_actual", "open_upper")
    lower, actual, upper = one.columns("backlog_backtests", *names)
    held = int(((lower <= actual) & (actual <= upper)).sum())
    tried = counted(actual.size, "past forecast")
    return f"The range of open issues held in {held} of {tried}." * bool(actual.size)
