"""The short answer in words, for a terminal or a notebook."""

from __future__ import annotations

import heapq
import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from rich.cells import cell_len, set_cell_size

from srgm_lib.intake.notes import listed
from srgm_lib.plain_text import harmless, wrapped
from srgm_lib.report import effort, measures, programmes
from srgm_lib.report.answers import Answers
from srgm_lib.report.results import Row, SeriesResults, by_series, needed
from srgm_lib.report.words import counted
from srgm_lib.warehouse.export import warning_lines

TABLES = (
    *("series", "selected", "forecasts", "fleet_forecasts", "backtests", "alarms"),
    *("change_points", "crow_amsaa", "projection", "demonstration", "effort_forecasts"),
)
"""Those of the analysis that a summary reads. It also takes `notes` and `changes`."""

_MOST_LINES, _LEAST_NAME, _MOST_TOLD = 100, 10, 2
_LAYOUT, _NAMED_AS_ITS_ROLE = re.compile("Read as (.+?): (.+)"), re.compile(r"\b(\w+) = '\1'")
_IN_COLUMNS = {"target missed", "failures rising", "target in doubt", "no clear growth"}

Fact = tuple[str, str]


def reduced(name: str, rows: pa.Table) -> pa.Table:
    """What a summary reads of some rows of a table, which of a large run is very little."""
    if name == "backtests":
        return rows.filter(pc.field("forecaster") == "recommended")
    if name not in ("forecasts", "fleet_forecasts"):
        return rows
    rows = rows.filter(rows["recommended"]) if name == "forecasts" else rows
    last = np.ones(len(rows), bool)
    last[:-1] = pc.not_equal(rows["series"][:-1], rows["series"][1:]).to_numpy()
    return rows.filter(last)


@dataclass(frozen=True)
class Summary:
    """Labelled facts, those `before` and `after` a grid with a row for each of many series."""

    title: str
    before: Sequence[Fact]
    grid: Sequence[Sequence[str]]
    after: Sequence[Fact]

    @classmethod
    def of(cls, tables: Mapping[str, pa.Table], run: Row) -> Summary:
        """`run` is a row of `runs`, with its settings as a mapping."""
        notes, series = tables["notes"], tables["series"]
        general = pc.field("series").is_null() & (pc.field("level") == "warning")
        doubts, has_past = len(notes.filter(general)), bool(run.get("previous_run_id"))
        results = by_series(needed(tables), run["settings"])
        answered = ((one, Answers.of(one, has_past, doubts)) for one in results)
        as_of = f", as of {run['as_of']}" if run["as_of"] else ""
        read, warnings = _read(run, notes), _warnings(notes)
        if len(series) == 1:
            ((one, answers),) = answered
            title = f"{one.series['series']}: {measures.extent(one)}{as_of}"
            return cls(title, [*read, *_of_one(one, answers, has_past), *warnings], (), ())
        failures = counted(pc.sum(series["n_failures"]).as_py(), "failure")
        title = f"{run['dataset']}: {failures} in {len(series):,} series{as_of}"
        grid, facts = _of_many(answered)
        return cls(title, read, grid, [*facts, *warnings])

    def then(self, hints: Iterable[str]) -> Summary:
        """With what to try next."""
        return replace(self, after=[*self.after, *(("Next", hint) for hint in hints)])

    def lines(self, width: int) -> Iterator[str]:
        yield from textwrap.wrap(harmless(self.title), width)
        yield ""
        if self.grid:
            yield from _labelled(self.before, width)
            yield from [""] * bool(self.before)
            yield from _aligned([[*map(harmless, row)] for row in self.grid], width)
            yield ""
        yield from _labelled(self.after if self.grid else [*self.before, *self.after], width)


def _read(run: Row, notes: pa.Table) -> list[Fact]:
    if not run.get("rows_read"):
        return []
    fates = {"rejected": "rejected", "filtered": "filtered out", "after_as_of": "too late"}
    left = [f"{count:,} {words}" for n, words in fates.items() if (count := run[f"rows_{n}"])]
    used = f": {run['rows_used']:,} used, {', '.join(left)}" if left else ", all used"
    told = notes.filter(pc.field("topic").isin(["columns", "groups"]))
    said = dict.fromkeys(told.filter(pc.field("level") == "info")["message"].to_pylist())
    layouts = {text: found for text in said if (found := _LAYOUT.fullmatch(text))}
    words = [f"{counted(run['rows_read'], 'row')}{used}."]
    for kind, roles in (found.groups() for found in list(layouts.values())[:_MOST_TOLD]):
        words.append(f"{kind.capitalize()}: {_NAMED_AS_ITS_ROLE.sub(lambda m: m[1], roles)}")
    words += ["The table `notes` has more layouts."] * (len(layouts) > _MOST_TOLD)
    words += [text for text in said if text not in layouts][:_MOST_TOLD]
    return [("Read", " ".join(words))]


def _warnings(notes: pa.Table) -> list[Fact]:
    """Of those that several series have on one topic, the first stands for the rest."""
    alike: dict[object, list[Row]] = {}
    for note in notes.filter(pc.field("level") == "warning").to_pylist():
        alike.setdefault(note["topic"] if note["series"] else note["number"], []).append(note)
    shown = []
    for own in alike.values():
        first, *others = dict.fromkeys(note["series"] for note in own)
        shown += [note for note in own if note["series"] == first]
        if others:
            shown[-1]["message"] += f" Likewise {listed(others)}: see the table `notes`."
    return [("Warning", line) for line in warning_lines(pa.Table.from_pylist(shown))]


def _of_one(one: SeriesResults, answers: Answers, has_past: bool) -> Iterator[Fact]:
    yield "Trend", str(answers.growth)
    yield "Forecast", str(answers.forecast)
    for label, value in (measures.present_rate(one) | measures.mission(one)).items():
        yield "Rate", f"{label}: {value}."
    yield "Verdict", str(answers.target)
    for alarm in sorted(one.rows("alarms", "ratio", "message"), key=lambda row: -row["ratio"]):
        yield "Alarm", alarm["message"]
    if has_past:
        yield "Changed", str(answers.change)
    if (model := one.selected["model"]) and not one.is_fleet:
        rejected = ", but the fit tests reject it" * one.curve_is_rejected
        figures = measures.of_the_curve(one)
        due = one.outlook["expected"] if one.outlook and not one.series["has_exposure"] else 0
        # A release time was asked for. A remainder was not, and must not rival the forecast.
        if rejected or (one.selected["remaining_failures"] or 0) < due:
            figures = {k: v for k, v in figures.items() if k.startswith("Release")}
        said = (f" {label}, in its view: {value}." for label, value in figures.items())
        yield "Curve", f"{model} is selected{rejected}.{''.join(said)}"
    for found in [*programmes.findings(one), *effort.findings(one)]:
        yield "Also", f"{found.question}{'' if found.question.endswith('?') else ':'} {found}"
    yield "Trust", str(answers.trust)


def _of_many(
    answered: Iterable[tuple[SeriesResults, Answers]],
) -> tuple[list[list[str]], list[Fact]]:
    """The series that need attention most, and the tallies of all."""
    trends, verdicts, alarms = Counter[str](), Counter[str](), Counter[bool]()

    def tallied() -> Iterator[tuple[SeriesResults, Answers]]:
        for one, answers in answered:
            trends[answers.growth.short] += 1
            verdicts[answers.target.short] += 1
            alarms[answers.alarm is not None] += 1
            yield one, answers

    worst = heapq.nlargest(_MOST_LINES, tallied(), key=lambda pair: pair[1].attention)
    rows = [["Series", "Trend", "Expected (90%)", "Within", "Verdict", "Note"]]
    for one, a in worst:
        within = counted(one.outlook["ahead"], one.series["time_unit"]) if one.outlook else ""
        note = next((why for why in a.concerns if why not in _IN_COLUMNS), "")
        name = one.series["series"].replace("\n", " ")
        rows.append([name, a.growth.short, a.forecast.short, within, a.target.short, note])
    filled = [c for c in range(len(rows[0])) if any(row[c] for row in rows[1:])]
    facts = [("Trend", _tally(trends)), ("Verdict", _tally(verdicts) or "No target is set.")]
    if alarms[True]:
        facts.append(("Alarm", f"In {alarms[True]:,} series. The table `alarms` has them."))
    if more := trends.total() - len(worst):
        facts.insert(0, ("More", f"{more:,} more series need less attention."))
    return [[row[c] for c in filled] for row in rows], facts


def _tally(counts: Counter[str]) -> str:
    words = {"rarer": "failures are getting rarer", "too few": "too few failures to say"}
    said = [f"{words.get(word, word)} in {n:,}" for word, n in counts.most_common() if word]
    return f"{', '.join(said).capitalize()}." if said else ""


def _labelled(facts: Iterable[Fact], width: int) -> Iterator[str]:
    """A label that repeats is left out."""
    before = None
    for label, text in facts:
        lead = "" if label == before and label != "Warning" else label
        yield from wrapped(lead, text, width)
        before = label


def _aligned(grid: Sequence[Sequence[str]], width: int) -> Iterator[str]:
    """The names give way, in their middle, where the width is too little."""
    widths = [max(map(cell_len, column)) for column in zip(*grid, strict=True)]
    widths[0] = min(widths[0], max(width - sum(widths[1:]) - 2 * len(widths[1:]), _LEAST_NAME))
    for name, *others in grid:
        half = min(len(name) // 2, widths[0])
        head, tail = name[:half], name[len(name) - half :]
        while cell_len(name) > widths[0]:
            head, tail = (head[:-1], tail) if len(head) > len(tail) else (head, tail[1:])
            name = f"{head}…{tail}"
        yield "  ".join(map(set_cell_size, [name, *others], widths)).rstrip()
