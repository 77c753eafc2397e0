"""The answers of one run, gathered as its series are finished: its page and its summary."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from srgm_lib.intake import Intake
from srgm_lib.report import audit
from srgm_lib.report.page import render_in_pieces
from srgm_lib.report.results import Row, needed
from srgm_lib.report.sections import Brief, Entry, sections
from srgm_lib.report.summary import Summary
from srgm_lib.report.topics.surveillance import SeriesComparisons
from srgm_lib.settings import Settings
from srgm_lib.tables.selecting import of_series
from srgm_lib.workers import Job

_MOST_SERIES, _MOST_ROWS = 5000, 100
"""With more series than the first, a browser no longer copes."""


def run_facts(data: Intake) -> Row:
    """The columns of `runs` that intake gives."""
    return data.accounting.as_columns() | {"reading": data.reading.model_dump(mode="json")}


def unpublished_run(data: Intake, settings: Settings) -> Row:
    """What a report needs of the table `runs`."""
    facts = {"run_id": None, "previous_run_id": None, "dataset": data.dataset, "as_of": data.as_of}
    return {**facts, **run_facts(data), "settings": settings.model_dump(mode="json")}


class RunReport:
    """`run` and `has_page` are as in `Brief`."""

    def __init__(self, run: Row, data: Intake, has_page: bool = True) -> None:
        self._notes, self._rejected = data.input_tables["notes"], data.rejected_rows
        self._failed = data.checks.filter(~pc.field("passed"))
        # Those about the whole input, and about series that were left out and so have no section.
        general = self._notes.filter(~of_series(list(data.fingerprints))).to_pylist()
        self._general = sorted(general, key=lambda note: note["level"] != "warning")
        warnings = sum(note["level"] == "warning" and note["series"] is None for note in general)
        self._entries: list[tuple[int, Entry]] = []
        self._tally: Counter = Counter()
        self._audit = list(audit.records(run, data)) if has_page else []
        self._compared = SeriesComparisons()
        self.brief = Brief(run, len(data.fingerprints), warnings, has_page)

    def job(self, tables: Mapping[str, pa.Table]) -> Job:
        """The call that gives the `Sections` of the series in these tables."""
        self._compared.add(tables)
        wanted = of_series(tables["series"]["series"].to_pylist())
        of_input = {"notes": self._notes.filter(wanted), "checks": self._failed.filter(wanted)}
        return Job(sections, (needed({**tables, **of_input}), self.brief), "render sections")

    def add(self, entries: Sequence[Entry]) -> None:
        """Takes the next series, and keeps those that need attention most."""
        self._entries += enumerate(entries, self._tally["series"] + 1)
        for entry in entries:
            a = entry.answers
            tones = {"growth": a.growth.tone, "target": a.target.tone, "change": a.change.tone}
            self._tally.update(["series", *(f"{name} {tone}" for name, tone in tones.items())])
            self._tally.update([("trend", a.growth.short), ("verdict", a.target.short)])
            self._tally.update(
                held=bool(a.hold),
                alarm=bool(a.alarm and a.alarm.tone != "good"),
                times=entry.is_times,
                failures=entry.n_failures,
            )
        self._entries.sort(key=lambda numbered: -numbered[1].answers.attention)
        if len(self._entries) >= _MOST_SERIES:
            del self._entries[_MOST_SERIES:]
            least = self._entries[-1][1].answers.attention
            self.brief = replace(self.brief, least_attention=least)

    def summary(self) -> Summary:
        entries = [entry for _, entry in self._entries]
        return Summary.of(
            self.brief.run, self._notes, entries, self._tally, self._compared.messages
        )

    def page(self, missing: Sequence[str] = ()) -> Iterator[str]:
        """Self-contained HTML, in pieces. The `missing` series were in the previous run."""
        return render_in_pieces(
            "run.html",
            run=self.brief.run,
            entries=self._entries,
            tally=self._tally,
            compared=self._compared,
            packed=self.brief.packed,
            notes=self._general[:_MOST_ROWS],
            rules=pc.value_counts(self._rejected["rule"]).to_pylist(),
            rejected=self._rejected.slice(0, _MOST_ROWS).to_pylist(),
            n_rejections=self._rejected.num_rows,
            missing=missing,
            audit=self._audit,
        )
