"""What step one shows of an input, as far as it could be read."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import pyarrow.compute as pc

from srgm.app.form import Option, options
from srgm_lib.intake import Intake
from srgm_lib.intake.kinds.registry import KINDS
from srgm_lib.intake.parsing import as_read
from srgm_lib.intake.reading import Reading, headers_by_role, sheets_to_read, table_choices
from srgm_lib.intake.rows.roles import column_name, columns_called
from srgm_lib.intake.sheet import Sheet
from srgm_lib.intake.sources.inputs import Loaded
from srgm_lib.report.charts.chart import BLUE, GREEN, INK, ORANGE, SKY, Chart, Layer
from srgm_lib.report.reading import in_full
from srgm_lib.report.words import plural
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.warehouse.export import warning_lines

_MOST_SHEETS, _MOST_COLUMNS, _FIRST_ROWS = 4, 100, 5
_ROWS_TO_SUGGEST_FROM, _MOST_SUGGESTED = 2000, 12
_COLOURS = (INK, BLUE, ORANGE, GREEN, SKY)


@dataclass(frozen=True)
class Column:
    """`name` is what the setting `columns` calls it. `levels` are its values, if they are few."""

    name: str
    role: str
    cells: list[str]
    levels: list[str]


@dataclass
class Preview:
    """The steps of intake fill it in, until one of them gives a refusal."""

    settings: IntakeSettings = field(default_factory=IntakeSettings.of)
    loaded: Loaded | None = None
    reading: Reading = field(default_factory=Reading)
    data: Intake | None = None
    refusal: str = ""

    kinds = tuple(KINDS)
    roles = tuple(sorted({role for kind in KINDS.values() for role in kind.declared()}))

    @cached_property
    def _sheets(self) -> list[Sheet]:
        return as_read(self.loaded, self.reading).sheets if self.loaded else []

    @cached_property
    def tables(self) -> list[tuple[Sheet, str, list[Column]]]:
        """The first sheet with each header, with its kind and its columns."""
        first: dict[object, Sheet] = {}
        for sheet in sheets_to_read(self._sheets, self.reading):
            first.setdefault((sheet.companion, sheet.header), sheet)
        shown = [
            sheet for n, sheet in enumerate(first.values()) if n < _MOST_SHEETS or sheet.companion
        ]
        kinds = [sheet.companion or table_choices(self.reading, sheet).kind for sheet in shown]
        return [(s, k or "", [*self._columns(s)]) for s, k in zip(shown, kinds, strict=True)]

    def _columns(self, sheet: Sheet) -> Iterator[Column]:
        entries = table_choices(self.reading, sheet).columns or self.settings.columns
        roles = {
            place: role
            for role, headers in headers_by_role(entries).items()
            for header in headers
            for place in columns_called(sheet.header, header)[:1]
        }
        for place in sorted({*range(min(len(sheet.header), _MOST_COLUMNS)), *roles}):
            cells = sheet.cells[place][:_ROWS_TO_SUGGEST_FROM]
            levels = pc.unique(cells)
            yield Column(
                column_name(sheet.header, place),
                roles.get(place, ""),
                cells[:_FIRST_ROWS].to_pylist(),
                levels.to_pylist() if len(levels) <= _MOST_SUGGESTED else [],
            )

    @property
    def doubts(self) -> list[tuple[str, list[Option]]]:
        """The refusal, or else the warnings, each with the options that it names."""
        said = warning_lines(self.data.input_tables["notes"]) if self.data else [self.refusal]
        return [(message, options(message)) for message in said]

    @property
    def reasons(self) -> list[tuple[str, str]]:
        return list(in_full(self.reading, self._sheets))

    @cached_property
    def unit(self) -> str:
        blocks = self.data.blocks() if self.data else ()
        return ", ".join(sorted({one.time_unit for block in blocks for one in block.series}))

    @property
    def chart(self) -> Chart | None:
        if self.data is None:
            return None
        shown, count = next(self.data.blocks()).series[: len(_COLOURS)], len(self.data.fingerprints)
        layers = [
            Layer(
                "steps",
                one.name,
                [0, *one.t, one.end_time],
                [0, *one.cumulative, one.n_failures],
                colour,
            )
            for one, colour in zip(shown, _COLOURS, strict=False)
        ]
        axis = f"{'Age' if shown[0].by_age else 'Time'} ({plural(shown[0].time_unit)})"
        note = f"These are the first {len(shown)} of {count:,} series." * (count > len(shown))
        return Chart("Cumulative failures", axis, "Failures", layers, note)
