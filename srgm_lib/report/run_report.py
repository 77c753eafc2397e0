"""The page of one run, gathered as its series are finished."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from srgm_lib.report.page import render_in_pieces
from srgm_lib.report.results import Row
from srgm_lib.report.sections import Brief, Entry

_MOST_INLINE, _MOST_SERIES, _MOST_ROWS = 40, 5000, 100
"""More sections than the first are packed. Beyond the second, a browser no longer copes."""


class RunReport:
    """`run` is as in `Brief`, `tables` has its `notes` and `rejected_rows`, and `names` are all its
    series."""

    def __init__(self, run: Row, tables: Mapping[str, pa.Table], names: Sequence[str]) -> None:
        notes = tables["notes"]
        # Those about the whole input, and about series that were left out and so have no section.
        general = notes.filter(~pc.field("series").isin(pa.array(names, pa.string()))).to_pylist()
        self._notes = sorted(general, key=lambda note: note["level"] != "warning")
        warnings = sum(note["level"] == "warning" and note["series"] is None for note in general)
        self._rejected = tables["rejected_rows"]
        self._entries: list[tuple[int, Entry]] = []
        self._tally = Counter[str]()
        self.brief = Brief(run, warnings, packed=len(names) > _MOST_INLINE)

    def add(self, entries: Sequence[Entry]) -> None:
        """Takes the next series, and keeps those that need attention most."""
        self._entries += enumerate(entries, self._tally["series"] + 1)
        for a in (entry.answers for entry in entries):
            tones = {"growth": a.growth.tone, "target": a.target.tone, "change": a.change.tone}
            self._tally.update(["series", *(f"{name} {tone}" for name, tone in tones.items())])
            self._tally["alarm"] += a.alarm is not None
        self._entries.sort(key=lambda numbered: -numbered[1].answers.attention)
        if len(self._entries) >= _MOST_SERIES:
            del self._entries[_MOST_SERIES:]
            least = self._entries[-1][1].answers.attention
            self.brief = replace(self.brief, least_attention=least)

    def page(self, missing: Sequence[str] = ()) -> Iterator[str]:
        """Self-contained HTML, in pieces. The `missing` series were in the previous run."""
        return render_in_pieces(
            "run.html",
            run=self.brief.run,
            entries=self._entries,
            tally=self._tally,
            packed=self.brief.packed,
            notes=self._notes[:_MOST_ROWS],
            rules=pc.value_counts(self._rejected["rule"]).to_pylist(),
            rejected=self._rejected.slice(0, _MOST_ROWS).to_pylist(),
            n_rejections=self._rejected.num_rows,
            missing=missing,
        )
