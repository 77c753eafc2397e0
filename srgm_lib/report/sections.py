"""Each series' answers, built once, and its part of a run's report."""

import base64
import hashlib
import re
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa
from markupsafe import Markup

from srgm_lib.report import evidence, measures, model
from srgm_lib.report.answers import Answer, Answers
from srgm_lib.report.charts.series import charts
from srgm_lib.report.page import render
from srgm_lib.report.results import Row, SeriesResults, by_series
from srgm_lib.report.topics import backlog, effort, programmes, surveillance
from srgm_lib.report.words import counted

Fact = tuple[str, str]
"""A label and a sentence."""

_MOST_INLINE = 40
"""More sections than these are compressed, for the browser to unpack when one is opened."""


@dataclass(frozen=True)
class Brief:
    """What a series' entry needs to know of its run.

    Attributes:
        run: its row of `runs`, with mappings for its JSON.
        warnings: how many concern the whole input.
        has_page: whether sections and Markdown summaries are wanted.
        least_attention: a series that needs no more will not be on the page, and gets no section.
    """

    run: Row
    n_series: int
    warnings: int
    has_page: bool
    least_attention: float = -1

    @property
    def packed(self) -> bool:
        return self.n_series > _MOST_INLINE


@dataclass(frozen=True)
class Entry:
    """`within` is the span of the forecast. Only a run's sole series has `facts`."""

    name: str
    extent: str
    n_failures: int
    is_times: bool
    expected: float | None
    within: str
    answers: Answers
    facts: list[Fact]
    section: Markup | None
    open_issues: str = ""


Sections = tuple[list[Entry], dict[str, str]]
"""Each series' entry, and its Markdown summary by a path that is safe on every system."""


def sections(tables: Mapping[str, pa.Table], brief: Brief) -> Sections:
    """From what is `needed` of some series' tables."""
    entries, summaries = [], {}
    for one in by_series(tables, brief.run["settings"]):
        words, series, outlook = _Words(one, brief), one.series, one.outlook
        is_shown = brief.has_page and words.answers.attention > brief.least_attention
        entries.append(
            Entry(
                series["series"],
                words.extent,
                series["n_failures"],
                one.is_times,
                outlook["expected"] if outlook else None,
                counted(outlook["ahead"], series["time_unit"]) if outlook else "",
                words.answers,
                list(words.facts()) if brief.n_series == 1 else [],
                words.section() if is_shown else None,
                words.backlog.short if words.backlog else "",
            )
        )
        if brief.has_page:
            summaries[f"summaries/{_file_name(series['series'])}"] = words.markdown()
    return entries, summaries


class _Words:
    """One series' answers and figures, and their three forms: terminal, HTML and Markdown."""

    def __init__(self, one: SeriesResults, brief: Brief) -> None:
        self.one, self.brief, self.has_past = one, brief, bool(brief.run.get("previous_run_id"))
        self.answers = Answers.of(one, self.has_past, brief.warnings)
        self.extent, self.of_the_curve = measures.extent(one), measures.of_the_curve(one)
        self.figures, self.backlog = measures.of_the_forecast(one), backlog.answer(one)

    @cached_property
    def findings(self) -> list[Answer]:
        return [*programmes.findings(self.one), *effort.findings(self.one)]

    def facts(self) -> Iterator[Fact]:
        one, answers = self.one, self.answers
        yield "Trend", str(answers.growth)
        yield "Forecast", str(answers.forecast)
        for label, value in (measures.present_rate(one) | measures.mission(one)).items():
            yield "Rate", f"{label}: {value}."
        for label, value in measures.life(one).items():
            yield "Life", f"{label}: {value}."
        if self.backlog:
            yield "Backlog", str(self.backlog)
        yield "Verdict", str(answers.target)
        alarms = [alarm["message"] for alarm in surveillance.current_alarms(one)]
        yield from (("Alarm", said) for said in surveillance.first_few(alarms, "alarms"))
        compared = surveillance.level_comparisons(one)
        yield from (("Compared", said) for said in surveillance.first_few(compared, "comparisons"))
        if self.has_past:
            yield "Changed", str(answers.change)
        yield from (("Model", said) for said in self._of_the_model())
        for found in self.findings:
            lead = found.question + ":" * (not found.question.endswith("?"))
            yield "Also", f"{lead} {found} {found.hint}".strip()
        yield "Confidence", str(answers.trust)

    def _of_the_model(self) -> Iterator[str]:
        one, figures = self.one, self.of_the_curve
        if not (name := one.selected["model"]) or one.is_fleet:
            return
        rejected = ", but the fit tests reject it" * one.curve_is_rejected
        own = list(model.own_answer(one))
        due = one.outlook["expected"] if one.outlook and not one.series["has_exposure"] else 0
        # A release time was asked for. A remainder was not, and must not rival the forecast.
        if own or rejected or (one.selected["remaining_failures"] or 0) < due:
            figures = {k: v for k, v in figures.items() if k.startswith("Release")}
        said = (f" {label}, by this model: {value}." for label, value in figures.items())
        yield f"{model.title(name)} is selected{rejected}.{''.join(said)}"
        if one.settings.get("models") and (rows := model.parameters(one)[name]):
            yield f"Its parameters are {model.in_one_line(rows)}."
        yield from own

    def section(self) -> Markup:
        one = self.one
        section = render(
            "series.html",
            **vars(self) | {"findings": self.findings},
            charts=charts(one, without=() if programmes.is_a_programme(one) else ["duane"]),
            effort=effort.effort(one),
            causes=surveillance.causes(one),
            compared=surveillance.level_comparisons(one),
            scores=evidence.forecaster_scores(one),
            model=model.section(one),
            **evidence.earlier_runs(one),
        )
        if self.brief.packed:
            section = base64.b64encode(zlib.compress(section.encode(), 2)).decode()
        return Markup(section)

    def markdown(self) -> str:
        selected, run = self.one.selected, self.brief.run
        as_of = f", as of {run['as_of']}" if run["as_of"] else ""
        lines = [f"# {_plain(selected['series'])}", "", _plain(f"{self.extent}{as_of}."), ""]
        said = [*self.answers.all(), *filter(None, [self.backlog]), *self.findings]
        lines += [f"- **{a.question}** {_plain(f'{a.headline}. {a.detail}')}" for a in said]
        lines += [_item(label, value) for label, value in self.figures.items()]
        lines += ["", _plain(model.with_titles(selected["explanation"])), ""]
        lines += [_item(f"{k}, by this model", v) for k, v in self.of_the_curve.items()]
        lines += [_item("Note", reason) for reason in filter(None, [selected["reason"]])]
        return "\n".join(lines) + "\n"


def _item(label: str, value: str) -> str:
    return f"- {_plain(label)}: {_plain(value)}"


def _plain(text: str) -> str:
    """Text that Markdown shows as it is. An underscore inside a word means nothing to it."""
    text = re.sub(r"[\\`*\[\]#|~]|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _file_name(name: str) -> str:
    """The hash keeps apart names that differ only in case or in unsafe characters."""
    stem = re.sub(r"[^\w]+", "-", name).strip("-")[:50] or "series"
    return f"{stem}-{hashlib.sha256(name.encode()).hexdigest()[:8]}.md"
