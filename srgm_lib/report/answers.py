"""What a reader wants to know of a series, in plain words."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from srgm_lib.report import evidence
from srgm_lib.report.results import SeriesResults
from srgm_lib.report.topics import surveillance
from srgm_lib.report.words import about, counted, known, number, percent, rough, with_range

Tone = Literal["good", "warn", "bad", "plain"]

_FEW_FAILURES, _VERY_FEW_FAILURES = 20, 5
_VERDICTS: dict[str, tuple[Tone, str, str]] = {
    "met": ("good", "Yes", "met"),
    "uncertain": ("warn", "Uncertain", "uncertain"),
    "not_met": ("bad", "No", "not met"),
    "on_hold": ("warn", "On hold", "on hold"),
    "never_reached": ("bad", "No", "not met"),  # Only in stored runs.
    "insufficient_data": ("warn", "Too little data to say", "too little data"),
}
_TRENDS: dict[str, tuple[str, Tone, str]] = {
    "growth": ("Yes, failures are getting rarer", "good", "rarer"),
    "decay": ("No, failures are getting more frequent", "bad", "rising"),
    "none": ("No clear trend", "warn", "unclear"),
}
_RATE_PERIODS = {
    "week": "now over a whole week",
    "year": "now over a whole year",
    "quarter": "in the busy quarter ahead",
}
_WHOLE_HISTORY = {"growth": "a fall", "decay": "a rise", "none": "no clear trend"}
_MOSTLY, _MANY_UNITS = 0.75, 0.1


@dataclass(frozen=True)
class Answer:
    """`short` fills a cell of a table. `sentence` says it all, with no question before it.
    A `hint` names a flag, and so is only for a terminal."""

    question: str
    headline: str
    detail: str
    tone: Tone = "plain"
    short: str = ""
    sentence: str = ""
    hint: str = ""

    def __str__(self) -> str:
        return self.sentence or f"{self.headline}. {self.detail}".strip()


@dataclass(frozen=True)
class Answers:
    """`excess` is the rate over the target, or with no target over the earlier rate."""

    growth: Answer
    forecast: Answer
    target: Answer
    change: Answer
    trust: Answer
    alarm: Answer | None
    hold: Answer | None
    excess: float

    @classmethod
    def of(cls, one: SeriesResults, has_past: bool, warnings: int) -> Answers:
        """`warnings` counts those about the whole input; `has_past` is for an earlier run."""
        rate = one.selected["intensity"]
        excess = rate / one.target if one.target else one.selected["rate_ratio"]
        return cls(
            _growth(one),
            _forecast(one),
            _target(one),
            Answer("What changed?", *_change(one, has_past)),
            Answer("How much confidence does this deserve?", *_trust(one, warnings)),
            _alarm(one),
            _hold(one),
            excess if known(excess) else 0.0,
        )

    def all(self) -> list[Answer]:
        usual = [self.growth, self.forecast, self.target, self.change, self.trust]
        return [*filter(None, (self.hold, self.alarm)), *usual]

    @cached_property
    def concerns(self) -> dict[str, int]:
        """Why the series needs a look, the weightiest first."""
        weighed = (
            (self.hold, "bad", "failed check", 100),
            (self.target, "bad", "target missed", 24),
            (self.alarm, "bad", "alarm", 18),
            (self.growth, "bad", "failures rising", 12),
            (self.change, "bad", "forecast missed", 9),
            (self.target, "warn", "target in doubt", 8),
            (self.growth, "warn", "no clear growth", 4),
            (self.change, "warn", "changed", 3),
            (self.trust, "bad", "low confidence", 3),
        )
        return {why: weight for it, tone, why, weight in weighed if it and it.tone == tone}

    @cached_property
    def attention(self) -> float:
        """The weight of the concerns. A fraction puts the greater excess first among equals."""
        return sum(self.concerns.values()) + 1 - 1 / (1 + self.excess)


def when(one: SeriesResults) -> str:
    """With no model of its fleet, a field log is judged at its oldest units' age."""
    series = one.series
    if one.is_fleet:
        return "in today's fleet"
    if not one.by_age:
        return _RATE_PERIODS.get(one.selected["rate_period"], "now")
    return f"at the age of {counted(series['end_time'], series['time_unit'])}"


def _hold(one: SeriesResults) -> Answer | None:
    if not (failed := one.rows("checks", "message")):
        return None
    detail = (
        " ".join(row["message"] for row in failed) + " The input must be corrected or accepted."
    )
    return Answer(
        "Can the input be trusted?", "No, the series is on hold", detail, "bad", sentence=detail
    )


def _alarm(one: SeriesResults) -> Answer | None:
    if not (alarms := surveillance.current_alarms(one)):
        return None
    kinds = ", and ".join(list(dict.fromkeys(map(surveillance.kind_of, alarms)))[:2])
    detail = " ".join(surveillance.first_few([alarm["message"] for alarm in alarms], "alarms"))
    tone: Tone = "good" if alarms[0]["ratio"] < 1 else "warn"
    tone = "bad" if surveillance.is_trouble(alarms[0]) else tone
    return Answer("Any alarm?", kinds.capitalize(), detail, tone, sentence=detail)


def _growth(one: SeriesResults) -> Answer:
    question = "Is reliability growing?"
    trend, ratio = one.selected["trend"], one.selected["rate_ratio"]
    if trend is None and one.selected["verdict"] == "on_hold":
        detail = "Missing failures would look like growth."
        return Answer(question, "Not judged", detail, "warn", "not judged")
    if trend is None:
        detail = "A trend needs failures over several periods."
        return Answer(question, "Too little data to say", detail, "warn", "too few")
    if trend == "growth" and one.by_age and not one.series["has_exposure"]:
        detail = "Failures fall with age, but with no fleet data a young fleet does that."
        return Answer(question, "Perhaps", detail, "warn", "unclear", detail)
    headline, tone, short = _TRENDS[trend]
    rate = "Without its pattern, the rate" if one.selected["pattern"] else f"The rate {when(one)}"
    detail = f"{rate} is about {rough(ratio)} times its mean so far." * known(ratio)
    if known(one.selected["ageing_ratio"]) and known(ratio):
        months = one.selected["trend_months"]
        then = f"of {counted(max(round(months), 1), 'month')} ago" if known(months) else "of before"
        detail = f"The rate per unit is about {rough(ratio)} times that {then}."
        if trend == "decay" and one.selected["ageing_ratio"] >= ratio**_MOSTLY:
            detail += " That is only ageing: units of the same age fail about as before."
    elif one.by_age:
        headline += " with age"
        if one.is_fleet and known(ratio):
            detail = (
                f"The units fail about {rough(ratio)} times as often as at three quarters of "
                "their age."
            )
    alarms = surveillance.current_alarms(one)
    is_surging = any(a["factor"] == "calendar" and surveillance.is_trouble(a) for a in alarms)
    if is_surging and trend != "decay":
        detail = f"{detail} There has been a sudden rise, which may or may not last.".strip()
    elif trend == "none":
        is_quiet = "quiet_end" in one.columns("notes", "topic")[0]
        doubt = "The quiet at the end may not last." if is_quiet else "That may be only chance."
        detail = f"{detail} {doubt}" if detail else "Its movements may be only chance."
    if (overall := one.series["trend"]) not in (None, trend):
        detail += (
            f" Over the whole history the Laplace test finds {_WHOLE_HISTORY[overall]}, while the "
            f"present rate shows {_WHOLE_HISTORY[trend]}."
        )
    sentence = f"{headline.rpartition(', ')[2].capitalize()}. {detail}".strip()
    return Answer(question, headline, detail, tone, short, sentence)


def _forecast(one: SeriesResults) -> Answer:
    question, outlook, unit = "How many failures to expect?", one.outlook, one.series["time_unit"]
    if outlook is None:
        failed = one.selected["status"] == "failed"
        detail = one.selected["reason"] if failed else "The series has no time at risk."
        return Answer(question, "No forecast", detail, short="no forecast")
    span = f"in the next {counted(outlook['ahead'], unit)}"
    if outlook["of_fleet"]:
        sales = " and the planned sales" if one.settings.get("sales") else ""
        span += f", from the units now in service{sales}"
    elif one.is_forecast_by_date:
        span += ", going by the failures per calendar period"
    elif one.by_age:
        ages = f"{number(one.series['end_time'])} to {counted(outlook['t'], unit)}"
        span = f"at ages from {ages}, if as many units get that old"
    elif known(outlook["exposure"]):
        span += f", at an exposure of {number(outlook['exposure'])}"
    remarks = ""
    # Beside the costs of testing, the price is that of a failure after a release yet to come.
    price = one.settings.get("cost_field_failure")
    if price and (outlook["of_fleet"] or not one.settings.get("cost_test_time")):
        amount = with_range(*(price * outlook[name] for name in ("expected", "lower", "upper")))
        remarks = f" They would cost about {amount}."
    if one.selected["pattern"]:
        remarks += f" {one.selected['pattern']}"
    if (share := one.selected["share_extrapolated"]) > _MANY_UNITS:
        remarks += (
            f" In the time that is asked about, {percent(share)} of the units get well past "
            "the oldest age in the data. There the trend with age is only assumed to go on."
        )
    expected = about(outlook["expected"], outlook["lower"], outlook["upper"])
    ends = f"{number(outlook['lower'])} to {number(outlook['upper'])}"
    return Answer(
        question,
        f"About {expected} ({ends})",
        f"New failures {span}. The count should fall in that range nine times in ten.{remarks}",
        short=f"{expected} ({ends})",
        sentence=f"About {expected} new failure{'s' * (expected != '1')} (90%: {ends}) "
        f"{span}.{remarks}",
    )


def _target(one: SeriesResults) -> Answer:
    question, selected, unit = "Is the target met?", one.selected, one.series["time_unit"]
    if selected["verdict"] == "no_target":
        detail = "A verdict needs a target for the failure rate, the MTBF or the reliability."
        return Answer(question, "No target set", detail, sentence="No target is set.")
    if selected["status"] == "failed":
        return Answer(question, "Not judged", "The computation failed.", "warn", "failed")
    if selected["verdict"] == "on_hold":
        tone, headline, short = _VERDICTS["on_hold"]
        return Answer(question, headline, "No verdict is given after a failed check.", tone, short)
    targets = []
    if intensity := one.settings.get("target_intensity"):
        each = " per unit" if one.series["has_exposure"] else ""
        targets.append(f"at most {counted(intensity, 'failure')} per {unit}{each}")
    if mtbf := one.settings.get("target_mtbf"):
        each = " of a unit" if one.series["has_exposure"] else ""
        targets.append(f"a mean time between failures{each} of at least {counted(mtbf, unit)}")
    if reliability := one.settings.get("target_reliability"):
        mission = counted(one.settings["mission_time"], unit)
        targets.append(f"a {number(100 * reliability, 6)}% chance of {mission} with no failure")
    if (most := one.settings.get("target_open")) is not None:
        targets.append(f"at most {counted(most, 'open issue')}" if most else "no open issue")
    detail = f"The target is {' and '.join(targets)}. "
    if most is not None and (of_the_backlog := _open_issues(one, most)):
        tone, headline, short = _VERDICTS[selected["verdict"]]
        detail += of_the_backlog
        return Answer(question, headline, detail, tone, short, f"{short.capitalize()}. {detail}")
    if known(selected["probability"]):
        detail += f"The chance that it is met {when(one)} is {percent(selected['probability'])}."
    else:
        detail += "It cannot be judged without a fleet in service."
    if selected["verdict"] != "met" and (selected["time_to_target"] or 0) > 0:
        ends = selected["time_to_target_lower"], selected["time_to_target_upper"]
        wait = with_range(selected["time_to_target"], *ends, unit)
        if one.is_fleet:
            detail += f" As it ages, the fleet reaches it after another {wait}."
        else:
            detail += f" Another {wait} of testing would give an even chance of showing it met."
            if selected["trend"] != "growth":
                detail += " That counts on a fall in the rate which has not yet shown."
    detail += evidence.age_of_the_verdict(one)
    tone, headline, short = _VERDICTS[selected["verdict"]]
    return Answer(question, headline, detail, tone, short, f"{short.capitalize()}. {detail}")


def _open_issues(one: SeriesResults, most: int) -> str:
    """What is to be said of them. It is empty if the verdict rests on the rate."""
    if not one.backlog:
        is_missed = one.selected["verdict"] == "not_met"
        unknown = (
            "To count the open issues, the log needs open and closed ones, with resolution dates."
        )
        return "The rate is too high. " * is_missed + unknown
    count, is_unjudged = one.backlog["open_now"], not known(one.selected["probability"])
    words = f"{counted(count, 'issue')} {'is' if count == 1 else 'are'} open."
    if count <= most and is_unjudged:
        return f"{words} More may be, as some were rejected or have no resolution date."
    return words if count > most or not one.target else ""


def _change(one: SeriesResults, has_past: bool) -> tuple[str, str, Tone]:
    changes = {row["change"]: row["message"] for row in one.rows("changes", "change", "message")}
    changes.pop("failed_check", None)  # It has an answer of its own.
    if not has_past and not changes.keys() - {"alarm"}:
        return "First run", "There is no earlier run to compare with.", "plain"
    if not changes:
        return "Nothing", "Same model and verdict as in the previous run, and no surprise.", "plain"
    headlines: tuple[tuple[str, str, Tone], ...] = (
        ("alarm", "A new alarm", "warn"),
        ("outside_interval", "The last forecast missed", "bad"),
        ("settled_verdict", "The verdict", "warn"),
        ("verdict", "The verdict", "warn"),
        ("reading", "How the input is read", "warn"),
        ("model", "The selected model", "plain"),
    )
    found = [(headline, tone) for kind, headline, tone in headlines if kind in changes]
    headline, tone = found[0] if found else ("New series", "plain")
    return headline, " ".join(changes.values()), tone


def _trust(one: SeriesResults, warnings: int) -> tuple[str, str, Tone]:
    """About the forecast and the verdict, which do not rest on the selected curve."""
    n, selected = one.series["n_failures"], one.selected
    if selected["verdict"] == "on_hold":
        return "Low", "The figures rest on an input that failed a check.", "bad"
    if one.outlook is None:
        return "Low", selected["explanation"], "bad"
    _, _, lower, upper, actual = one.backtests()
    held, tried = int(((lower <= actual) & (actual <= upper)).sum()), actual.size
    held_live, tried_live = evidence.held_and_tried(one)
    warnings += sum(note["level"] == "warning" for note in one.rows("notes", "level"))
    few = f"only {counted(n, 'failure')}" if n else "a test without failures"
    # Curves know nothing of a fleet's other effects, or of the calendar.
    misfit = (
        not (selected["fits_data"] or one.is_fleet or selected["pattern"])
        and not one.is_forecast_by_date
        and n >= _VERY_FEW_FAILURES
    )
    no_curve = "no curve fits the history" if selected["model"] else "no model could be fitted"
    # Each doubt, whether it applies, and whether it is serious. The main one comes first.
    doubts = (
        ("the forecast has missed too often", held < _MOSTLY * tried, held <= tried / 2),
        (
            "the forecasts of earlier runs have missed too often",
            held_live < _MOSTLY * tried_live and tried_live - held_live > 1,
            held_live <= tried_live / 2,
        ),
        (f"it rests on {few}", n < _FEW_FAILURES, n < _VERY_FEW_FAILURES),
        ("the history is too short to test the forecast on", not tried + tried_live, False),
        ("it reaches far past the ages seen", selected["share_extrapolated"] > _MANY_UNITS, False),
        (f"the input has {counted(warnings, 'warning')}", warnings > 0, False),
        (no_curve, misfit, False),
    )
    found = sorted((doubt for doubt in doubts if doubt[1]), key=lambda doubt: not doubt[2])
    record = f"The range held in {held} of {counted(tried, 'past forecast')}." * (tried > 0)
    if tried_live:
        record = (
            f"{record} In earlier runs the range held {held_live} of {tried_live} times.".strip()
        )
    if not found:
        return "High", record, "good"
    main, *others = (text for text, _, _ in found)
    detail = f"The main doubt is that {main}. " + "".join(f"Also, {text}. " for text in others)
    if found[0][2] or len(found) > 2:
        return "Low", f"{detail}{record}".strip(), "bad"
    return "Medium", f"{detail}{record}".strip(), "warn"
