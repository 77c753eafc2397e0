"""The short answer in words, for a terminal or a notebook."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc
from rich.cells import cell_len, set_cell_size

from srgm_lib.intake.notes import listed
from srgm_lib.intake.reading import Reading
from srgm_lib.plain_text import harmless, wrapped
from srgm_lib.report import reading
from srgm_lib.report.results import Row
from srgm_lib.report.sections import Entry, Fact
from srgm_lib.report.topics.surveillance import first_few
from srgm_lib.report.words import counted
from srgm_lib.warehouse.export import warning_lines

TABLES = (
    *("series", "selected", "forecasts", "fleet_forecasts", "backtests", "alarms"),
    "calendar_forecasts",
    *("change_points", "crow_amsaa", "projection", "demonstration", "effort_forecasts"),
    *("comparisons", "compared_curves"),
    *("backlog", "backlog_forecasts", "backlog_backtests"),
)
"""Those of the analysis that a summary reads. It also takes `notes` and `changes`."""


def tables(models: Sequence[str]) -> tuple[str, ...]:
    """Models that are named also give their parameters and their own answer."""
    return (*TABLES, "parameters", "measures") if models else TABLES


FILE = "answer.json"
"""Where a published run keeps its summary."""

IF_ON_HOLD = "Correct the input, or if it is right, run once with --accept."
_MOST_LINES, _LEAST_NAME, _MOST_HOLDS = 100, 10, 5
_OF_THE_READING = pc.field("topic").isin(["columns", "counts", "duplicates", "filter", "kind"])
"""Doubts about what was counted come before the answers that rest on it."""

_OF_A_CHECK = pc.field("topic") == "check"
_IN_COLUMNS = {
    "target missed",
    "failures rising",
    "target in doubt",
    "failed check",
    "no clear growth",
}


@dataclass(frozen=True)
class Summary:
    """Labelled facts, those `before` and `after` a grid with a row for each of many series."""

    title: str
    before: Sequence[Fact]
    grid: Sequence[Sequence[str]]
    after: Sequence[Fact]
    has_times: bool
    has_rejected_rows: bool

    @classmethod
    def of(
        cls,
        run: Row,
        notes: pa.Table,
        entries: Sequence[Entry],
        tally: Counter,
        compared: Sequence[str],
    ) -> Summary:
        """From a `RunReport`, whose `entries` are those that need attention most."""
        as_of = f", as of {run['as_of']}" if run["as_of"] else ""
        read = [*_read(run), *_warnings(notes.filter(_OF_THE_READING))]
        warnings = _warnings(notes.filter(~_OF_THE_READING))
        traits = bool(tally["times"]), bool(run["rows_rejected"])
        if tally["series"] == 1:
            facts = [*_holds(notes, entries[0].name), *read, *entries[0].facts, *warnings]
            return cls(f"{entries[0].name}: {entries[0].extent}{as_of}", facts, (), (), *traits)
        failures = counted(tally["failures"], "failure")
        title = f"{run['dataset']}: {failures} in {tally['series']:,} series{as_of}"
        facts = [
            ("Trend", _tally(tally, "trend")),
            ("Verdict", _tally(tally, "verdict") or "No target is set."),
        ]
        if any(entry.open_issues for entry in entries):
            legend = "Open issues are given now → then. The table `backlog_forecasts` has ranges."
            facts.append(("Backlog", legend))
        if tally["alarm"]:
            facts.append(("Alarm", f"In {tally['alarm']:,} series. The table `alarms` has them."))
        facts += [("Compared", said) for said in first_few(compared, "comparisons")]
        if (more := tally["series"] - _MOST_LINES) > 0:
            facts.insert(0, ("More", f"{more:,} more series need less attention."))
        return cls(
            title,
            [*_holds(notes), *read],
            _grid(entries[:_MOST_LINES]),
            [*facts, *warnings],
            *traits,
        )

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


def _holds(notes: pa.Table, sole_series: str | None = None) -> list[Fact]:
    """Also those of series that are missing from the run."""
    held = notes.filter(_OF_A_CHECK).to_pylist()
    lines = [
        note["message"] if note["series"] == sole_series else f"{note['series']}: {note['message']}"
        for note in held[:_MOST_HOLDS]
    ]
    if more := len(held[_MOST_HOLDS:]):
        lines.append(f"The table `checks` has {more:,} more series.")
    return [("On hold", line) for line in [*lines, IF_ON_HOLD]] if held else []


def _read(run: Row) -> list[Fact]:
    if not run["rows_read"]:
        return []
    fates = {"rejected": "rejected", "filtered": "filtered out", "after_as_of": "too late"}
    left = [f"{count:,} {words}" for n, words in fates.items() if (count := run[f"rows_{n}"])]
    used = f": {run['rows_used']:,} used, {', '.join(left)}" if left else ", all used"
    layout = reading.in_brief(Reading.model_validate(run["reading"]))
    return [("Read", f"{counted(run['rows_read'], 'row')}{used}. {layout}")]


def _warnings(notes: pa.Table) -> list[Fact]:
    """Of those that several series have on one topic, the first stands for the rest."""
    alike: dict[object, list[Row]] = {}
    for note in notes.filter((pc.field("level") == "warning") & ~_OF_A_CHECK).to_pylist():
        alike.setdefault(note["topic"] if note["series"] else note["number"], []).append(note)
    shown = []
    for on_topic in alike.values():
        first, *others = dict.fromkeys(note["series"] for note in on_topic)
        shown += [note for note in on_topic if note["series"] == first]
        if others:
            shown[-1]["message"] += f" Likewise {listed(others)}: see the table `notes`."
    return [("Warning", line) for line in warning_lines(pa.Table.from_pylist(shown))]


def _grid(entries: Sequence[Entry]) -> list[list[str]]:
    rows = [["Series", "Trend", "Expected (90%)", "Within", "Open", "Verdict", "Note"]]
    for entry in entries:
        a, name = entry.answers, entry.name.replace("\n", " ")
        note = next((why for why in a.concerns if why not in _IN_COLUMNS), "")
        forecast = a.forecast.short, entry.within, entry.open_issues
        rows.append([name, a.growth.short, *forecast, a.target.short, note])
    filled = [c for c in range(len(rows[0])) if any(row[c] for row in rows[1:])]
    return [[row[c] for c in filled] for row in rows]


def _tally(tally: Counter, question: str) -> str:
    words = {"rarer": "failures are getting rarer", "too few": "too few failures to say"}
    counts = [(key[1], n) for key, n in tally.most_common() if key[0] == question]
    said = [f"{words.get(word, word)} in {n:,}" for word, n in counts if word]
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
