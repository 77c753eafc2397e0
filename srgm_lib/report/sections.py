"""Each series' part of a run's report: a line of the overview, a section and a summary."""

import base64
import hashlib
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass

import pyarrow as pa
from markupsafe import Markup

from srgm_lib.report import evidence, programmes
from srgm_lib.report.answers import Answers, figures
from srgm_lib.report.effort import effort
from srgm_lib.report.page import render
from srgm_lib.report.results import Row, SeriesResults, by_series
from srgm_lib.report.series_charts import charts
from srgm_lib.report.words import counted


@dataclass(frozen=True)
class Brief:
    """What a section needs to know of its run.

    Attributes:
        run: its row of `runs`, with the settings as a mapping.
        warnings: how many concern the whole input.
        packed: whether sections are compressed, for the browser to unpack when one is opened.
        least_attention: a series that needs less will not be on the page, and gets no section.
    """

    run: Row
    warnings: int
    packed: bool
    least_attention: int = 0


@dataclass(frozen=True)
class Entry:
    name: str
    model: str | None
    n_failures: int
    expected: float | None
    answers: Answers
    section: Markup | None


Sections = tuple[list[Entry], dict[str, str]]
"""Each series' entry, and its Markdown summary by a path that is safe on every system."""


def sections(tables: Mapping[str, pa.Table], brief: Brief) -> Sections:
    """From what is `needed` of some series' tables."""
    entries, summaries = [], {}
    for one in by_series(tables):
        name, answers = one.series["series"], Answers.of(one, brief.run, brief.warnings)
        measures, shown = figures(one, brief.run["settings"]), brief.least_attention
        section = _section(one, answers, measures, brief) if answers.attention >= shown else None
        expected = one.outlook["expected"] if one.outlook else None
        model, n_failures = one.selected["model"], one.series["n_failures"]
        entries.append(Entry(name, model, n_failures, expected, answers, section))
        summaries[f"summaries/{_file_name(name)}"] = _summary(one, answers, measures, brief)
    return entries, summaries


def _extent(one: SeriesResults) -> str:
    series = one.series
    span = counted(series["end_time"], series["time_unit"])
    span = f"at ages up to {span}" if one.by_age else f"in {span}"
    return f"{counted(series['n_failures'], 'failure')} {span}"


def _section(
    one: SeriesResults, answers: Answers, measures: list[tuple[str, str]], brief: Brief
) -> Markup:
    settings = brief.run["settings"]
    section = render(
        "series.html",
        one=one,
        extent=_extent(one),
        answers=answers,
        figures=measures,
        findings=programmes.findings(one, settings),
        charts=charts(one, without=() if programmes.is_a_programme(one, settings) else ["duane"]),
        effort=effort(one),
        scores=evidence.forecaster_scores(one),
        **evidence.fit_tables(one),
    )
    if brief.packed:
        section = base64.b64encode(zlib.compress(section.encode(), 2)).decode()
    return Markup(section)


def _summary(
    one: SeriesResults, answers: Answers, measures: list[tuple[str, str]], brief: Brief
) -> str:
    lines = [f"# {_plain(one.series['series'])}", ""]
    lines += [_plain(f"{_extent(one)}, as of {brief.run['as_of']}."), ""]
    said = [*answers.all(), *programmes.findings(one, brief.run["settings"])]
    lines += [f"- **{a.question}** {_plain(f'{a.headline}. {a.detail}')}" for a in said]
    lines += ["", _plain(one.selected["explanation"]), ""]
    lines += [_item(label, value) for label, value in measures]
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
