"""What a reader wants to know of a series, in plain words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from srgm_lib.report.results import Row, SeriesResults
from srgm_lib.report.words import about, counted, known, number, percent

Tone = Literal["good", "warn", "bad", "plain"]

_FEW_FAILURES = 20
_VERDICTS: dict[str, tuple[Tone, str]] = {
    "met": ("good", "Yes"),
    "uncertain": ("warn", "Uncertain"),
    "not_met": ("bad", "No"),
    "never_reached": ("bad", "No"),  # Only in stored runs.
    "insufficient_data": ("warn", "Too little data to say"),
}


@dataclass(frozen=True)
class Answer:
    question: str
    headline: str
    detail: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Answers:
    growth: Answer
    forecast: Answer
    target: Answer
    change: Answer
    trust: Answer
    alarm: Answer | None

    @classmethod
    def of(cls, one: SeriesResults, run: Row, warnings: int) -> Answers:
        """`warnings` counts those about the whole input; `run` has its settings as a mapping."""
        return cls(
            Answer("Is reliability growing?", *_growth(one)),
            Answer("How many failures to expect?", *_forecast(one, run["settings"])),
            Answer("Is the target met?", *_target(one, run["settings"])),
            Answer("What changed?", *_change(one, run)),
            Answer("How far to trust this?", *_trust(one, warnings)),
            _alarm(one),
        )

    def all(self) -> list[Answer]:
        usual = [self.growth, self.forecast, self.target, self.change, self.trust]
        return [self.alarm, *usual] if self.alarm else usual

    @property
    def attention(self) -> int:
        """How much the series needs a look: a missed target most, then an alarm, then a rise."""
        weighed = (
            (self.target, 8),
            (self.growth, 4),
            (self.change, 3),
            (self.trust, 1),
            (self.alarm, 6),
        )
        return sum(weight * {"bad": 3, "warn": 1}.get(a.tone, 0) for a, weight in weighed if a)


def _now(one: SeriesResults) -> str:
    """With no model of its fleet, a field log is judged at its oldest units' age."""
    series = one.series
    if one.is_fleet:
        return "in today's fleet"
    if not one.by_age:
        return "now"
    return f"at the age of {counted(series['end_time'], series['time_unit'])}"


def _alarm(one: SeriesResults) -> Answer | None:
    if not (alarms := one.rows("alarms", "factor", "ratio", "message")):
        return None
    names = {
        ("build", True): "a bad batch",
        ("build", False): "a better batch",
        ("calendar", True): "a rise in the whole fleet",
        ("calendar", False): "a fall in the whole fleet",
    }
    alarms.sort(key=lambda alarm: -alarm["ratio"])
    found = dict.fromkeys(names[alarm["factor"], alarm["ratio"] > 1] for alarm in alarms)
    detail = " ".join(alarm["message"] for alarm in alarms)
    tone: Tone = "bad" if alarms[0]["ratio"] > 1 else "good"
    return Answer("Any alarm?", ", and ".join(found).capitalize(), detail, tone)


def _growth_of_the_fleet(trend: str, ratio: float) -> tuple[str, str, Tone]:
    detail = (
        f"Per unit in service, the rate is now about {number(ratio, 2)} times that of a year ago "
        "(or of halfway through a shorter history)."
    )
    if trend == "none":
        return "No clear trend", f"{detail} Chance could explain that.", "warn"
    return ("Yes", detail, "good") if trend == "growth" else ("No, it got worse", detail, "bad")


def _growth(one: SeriesResults) -> tuple[str, str, Tone]:
    trend, ratio = one.selected["trend"], one.selected["rate_ratio"]
    if one.is_fleet and known(ratio):
        return _growth_of_the_fleet(trend, ratio)
    if trend is None:
        return (
            "Too little data to say",
            "A trend needs three failures over several periods.",
            "warn",
        )
    rate = f"The rate {_now(one)} is about {number(ratio, 2)} times its mean so far. " * known(
        ratio
    )
    when = " with age" * one.by_age
    if trend == "growth" and one.by_age and not one.series["has_exposure"]:
        return (
            "Perhaps",
            "Failures fall with age, but with no fleet data a young fleet does that.",
            "warn",
        )
    if trend == "growth":
        return "Yes", f"{rate}Failures became rarer{when}.", "good"
    if trend == "decay":
        return "No, it got worse", f"{rate}Failures became more frequent{when}.", "bad"
    return "No clear trend", f"{rate}Chance or bursts could explain its movements.", "warn"


def _forecast(one: SeriesResults, settings: Mapping[str, Any]) -> tuple[str, str]:
    outlook, unit = one.outlook, one.series["time_unit"]
    if outlook is None:
        found = counted(one.series["n_failures"], "failure")
        return "No forecast", f"A forecast needs five failures; this series has {found}."
    when = f"in the next {counted(outlook['ahead'], unit)}"
    if outlook["of_fleet"]:
        sales = " and the planned sales" if settings.get("sales") else ""
        when = f"from the units now in service{sales} {when}"
    elif one.by_age:
        ages = f"{number(one.series['end_time'])} to {counted(outlook['t'], unit)}"
        when = f"at ages from {ages}, if as many units get that old"
    elif known(outlook["exposure"]):
        when = f"at an exposure of {number(outlook['exposure'])} {when}"
    ends = f"{number(outlook['lower'])} to {number(outlook['upper'])}"
    detail = f"New failures {when}. The count should fall in that range nine times in ten."
    if known(outlook.get("cost")):
        costs = f"{_rounded(outlook['cost_lower'])} to {_rounded(outlook['cost_upper'])}"
        detail += f" They would cost about {_rounded(outlook['cost'])} ({costs})."
    return f"About {about(outlook['expected'])} ({ends})", detail


def _ends(lower: float, upper: float) -> str:
    if not known(lower):
        return ""
    return f" (90%: {number(lower)} {f'to {number(upper)}' if known(upper) else 'or more'})"


def _rounded(amount: float) -> str:
    return number(float(f"{amount:.2g}"))


def _target(one: SeriesResults, settings: Mapping[str, Any]) -> tuple[str, str, Tone]:
    selected, unit = one.selected, one.series["time_unit"]
    if selected["verdict"] == "no_target":
        flags = "--target-intensity, or --target-reliability with --mission-time"
        return "No target set", f"Give {flags}.", "plain"
    targets = []
    if intensity := settings.get("target_intensity"):
        each = " per unit" if one.series["has_exposure"] else ""
        targets.append(f"at most {counted(intensity, 'failure')} per {unit}{each}")
    if reliability := settings.get("target_reliability"):
        mission = counted(settings["mission_time"], unit)
        targets.append(f"a {number(100 * reliability, 6)}% chance of {mission} with no failure")
    detail = f"The target is {' and '.join(targets)}. "
    if known(selected["probability"]):
        detail += f"The chance that it is met {_now(one)} is {percent(selected['probability'])}."
    else:
        detail += "It cannot be judged without a fleet in service."
    if selected["verdict"] != "met" and selected["time_to_target"] > 0:
        wait = counted(selected["time_to_target"], unit)
        if one.is_fleet:
            detail += f" As it ages, the fleet reaches it after another {wait}."
        else:
            ends = _ends(selected["time_to_target_lower"], selected["time_to_target_upper"])
            detail += f" After another {wait}{ends}, a yes is as likely as not."
    tone, headline = _VERDICTS[selected["verdict"]]
    return headline, detail, tone


def _change(one: SeriesResults, run: Row) -> tuple[str, str, Tone]:
    changes = {row["change"]: row["message"] for row in one.rows("changes")}
    if not run.get("previous_run_id") and not changes.keys() - {"alarm"}:
        return "First run", "There is no earlier run to compare with.", "plain"
    if not changes:
        return "Nothing", "Same model and verdict as in the previous run, and no surprise.", "plain"
    headlines: tuple[tuple[str, str, Tone], ...] = (
        ("alarm", "A new alarm", "warn"),
        ("outside_interval", "The last forecast missed", "bad"),
        ("verdict", "The verdict", "warn"),
        ("model", "The selected model", "plain"),
    )
    found = [(headline, tone) for kind, headline, tone in headlines if kind in changes]
    headline, tone = found[0] if found else ("New series", "plain")
    return headline, " ".join(changes.values()), tone


def _trust(one: SeriesResults, warnings: int) -> tuple[str, str, Tone]:
    n, selected = one.series["n_failures"], one.selected
    if selected["model"] is None:
        return "Very little", f"There is too little to fit: {counted(n, 'failure')}.", "bad"
    _, _, lower, upper, actual = one.backtests()
    held = int(((lower <= actual) & (actual <= upper)).sum())
    warnings += sum(note["level"] == "warning" for note in one.rows("notes", "level"))
    misfit = not selected["fits_data"] and not one.is_fleet
    doubts = {
        f"It rests on only {counted(n, 'failure')}.": n < _FEW_FAILURES,
        "The history is too short to test the forecast on.": not actual.size,
        "The failures have often broken with their past.": held < actual.size - 1,
        "No model fits well, so go by the forecast and not by the curve.": misfit,
        f"The input has {counted(warnings, 'warning')}: see Data quality.": warnings > 0,
    }
    found = [text for text, applies in doubts.items() if applies]
    record = [f"The range held in {held} of {counted(actual.size, 'past forecast')}."]
    detail = " ".join(
        record[: actual.size] + (found or ["The selected model passes its tests."][one.is_fleet :])
    )
    if not found:
        return "Well", detail, "good"
    return ("With care", detail, "warn") if len(found) < 3 else ("Little", detail, "bad")


def figures(one: SeriesResults, settings: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The measures that exist, each with its label."""
    selected, unit = one.selected, one.series["time_unit"]
    each = " per unit" if one.series["has_exposure"] else ""
    then = " at that age" if one.by_age else ""

    def with_range(value: float, name: str) -> str:
        return number(value) + _ends(selected[f"{name}_lower"], selected[f"{name}_upper"])

    waits = one.rows("next_failures", "median")
    measures = {
        f"Failures per {unit}{each} {_now(one)}": (
            selected["intensity"],
            lambda v: with_range(v, "intensity"),
        ),
        f"Mean time between failures{each}{then * (not one.is_fleet)}": (
            selected["mtbf"],
            lambda v: counted(v, unit),
        ),
        f"Failures remaining{each}{then}, in the curve's view": (
            None if one.is_fleet else selected["remaining_failures"],
            lambda v: with_range(v, "remaining"),
        ),
        "Median wait for the next failure": (
            waits[0]["median"] if waits else None,
            lambda v: counted(v, unit),
        ),
        f"Reliability over {counted(settings.get('mission_time') or 0, unit)}": (
            selected["reliability"],
            lambda v: f"{number(min(100 * v, 99.9999), 6 if v > 0.99 else 3)}%",
        ),
        "Release time of least cost, in the curve's view": (
            selected["optimal_release_time"],
            lambda v: f"{unit} {number(v)}",
        ),
    }
    return [(label, say(value)) for label, (value, say) in measures.items() if known(value)]
