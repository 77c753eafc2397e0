"""Each series' part of a run's report: a line of the overview, a section and a summary."""

import base64
import hashlib
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass

import pyarrow as pa
from markupsafe import Markup

from srgm_lib.report import effort, evidence, measures, programmes
from srgm_lib.report.answers import Answer, Answers
from srgm_lib.report.charts.series import charts
from srgm_lib.report.page import render
from srgm_lib.report.results import Row, SeriesResults, by_series


@dataclass(frozen=True)
class Brief:
    """What a section needs to know of its run.

    Attributes:
        run: its row of `runs`, with the settings as a mapping.
        warnings: how many concern the whole input.
        packed: whether sections are compressed, for the browser to unpack when one is opened.
        least_attention: a series that needs no more will not be on the page, and gets no section.
    """

    run: Row
    warnings: int
    packed: bool
    least_attention: float = -1


@dataclass(frozen=True)
class Entry:
    name: str
    n_failures: int
    expected: float | None
    answers: Answers
    section: Markup | None


Sections = tuple[list[Entry], dict[str, str]]
"""Each series' entry, and its Markdown summary by a path that is safe on every system."""


def sections(tables: Mapping[str, pa.Table], brief: Brief) -> Sections:
    """From what is `needed` of some series' tables."""
    entries, summaries = [], {}
    has_past = bool(brief.run.get("previous_run_id"))
    for one in by_series(tables, brief.run["settings"]):
        name, answers = one.series["series"], Answers.of(one, has_past, brief.warnings)
        more = [*programmes.findings(one), *effort.findings(one)]
        is_shown = answers.attention > brief.least_attention
        section = _section(one, answers, more, brief) if is_shown else None
        expected = one.outlook["expected"] if one.outlook else None
        entries.append(Entry(name, one.series["n_failures"], expected, answers, section))
        summaries[f"summaries/{_file_name(name)}"] = _summary(one, answers, more, brief)
    return entries, summaries


def _section(one: SeriesResults, answers: Answers, more: list[Answer], brief: Brief) -> Markup:
    section = render(
        "series.html",
        one=one,
        extent=measures.extent(one),
        answers=answers,
        figures=measures.of_the_forecast(one),
        of_the_curve=measures.of_the_curve(one),
        findings=more,
        charts=charts(one, without=() if programmes.is_a_programme(one) else ["duane"]),
        effort=effort.effort(one),
        scores=evidence.forecaster_scores(one),
        **evidence.fit_tables(one),
    )
    if brief.packed:
        section = base64.b64encode(zlib.compress(section.encode(), 2)).decode()
    return Markup(section)


def _summary(one: SeriesResults, answers: Answers, more: list[Answer], brief: Brief) -> str:
    as_of = f", as of {brief.run['as_of']}" if brief.run["as_of"] else ""
    lines = [f"# {_plain(one.series['series'])}", "", _plain(f"{measures.extent(one)}{as_of}."), ""]
    said = [*answers.all(), *more]
    lines += [f"- **{a.question}** {_plain(f'{a.headline}. {a.detail}')}" for a in said]
    lines += [_item(label, value) for label, value in measures.of_the_forecast(one).items()]
    lines += ["", _plain(one.selected["explanation"]), ""]
    of_the_curve = measures.of_the_curve(one).items()
    lines += [_item(f"{label}, in the curve's view", value) for label, value in of_the_curve]
    lines += [_item("Note", reason) for reason in filter(None, [one.selected["reason"]])]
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
