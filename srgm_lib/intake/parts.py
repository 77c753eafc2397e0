"""A run's series in parts, so that no process needs to hold them all."""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Self

import pyarrow as pa

from srgm_lib.intake.census import Census, Workers, work_through
from srgm_lib.intake.derivation import Intake, conclude, derive, derive_series
from srgm_lib.intake.notes import Note
from srgm_lib.intake.scratch import Stored
from srgm_lib.intake.validation import Accounting, Validated
from srgm_lib.series import Series
from srgm_lib.settings.intake import IntakeSettings

BY_SERIES = ("observations", "failures", "mcf", "production_months")
Contents = tuple[tuple[Series, ...], dict[str, pa.Table]]


@dataclass(frozen=True, eq=False)
class SeriesPart:
    """Some consecutive series of a run."""

    names: tuple[str, ...]
    contents: Contents | Stored

    def load(self) -> Contents:
        """The series, and their rows of the tables `BY_SERIES`."""
        if isinstance(self.contents, Stored):
            return pickle.loads(self.contents.read())
        series, tables = self.contents
        return series, dict(tables)


@dataclass(frozen=True, eq=False)
class PartedIntake:
    """An `Intake` whose series are loaded a part at a time, until it is closed.

    Attributes:
        tables: notes and rejected_rows.
        fingerprints: by name, in the order of the series.
    """

    dataset: str
    as_of: date | None
    latest_date: date | None
    input_hashes: Mapping[str, str]
    accounting: Accounting
    tables: dict[str, pa.Table]
    fingerprints: dict[str, str]
    parts: tuple[SeriesPart, ...]

    @classmethod
    def of(cls, data: Intake) -> Self:
        fingerprints = {one.name: one.fingerprint() for one in data.series}
        own = {name: data.tables[name] for name in BY_SERIES}
        return cls(
            data.dataset,
            data.as_of,
            data.latest_date,
            data.input_hashes,
            data.accounting,
            {name: table for name, table in data.tables.items() if name not in own},
            fingerprints,
            (SeriesPart(tuple(fingerprints), (data.series, own)),),
        )

    def whole(self) -> Intake:
        """With every part in memory."""
        series, tables = zip(*(part.load() for part in self.parts), strict=True)
        joined = {name: pa.concat_tables(own[name] for own in tables) for name in BY_SERIES}
        return Intake(
            self.dataset,
            self.as_of,
            self.latest_date,
            tuple(one for own in series for one in own),
            self.input_hashes,
            self.accounting,
            joined | self.tables,
        )

    def close(self) -> None:
        """Gives up what stands behind the parts."""
        for part in self.parts:
            if isinstance(part.contents, Stored):
                part.contents.scratch.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


def derive_in_parts(
    validated: Validated, settings: IntakeSettings, workers: Workers
) -> PartedIntake:
    """As `derive`. Rows that were validated whole make one part."""
    if not validated.stored:
        return PartedIntake.of(derive(validated, settings))
    settings = settings.grouped_by(validated.group_by)
    notes, work = list(validated.notes), partial(_derive_part, validated.as_of, settings)
    stored, summaries = work_through([[each] for each in validated.stored], work, workers, notes)
    marks, beyond = zip(*summaries, strict=True)
    names = [name for own in marks for name, _ in own]
    accounting, tables = conclude(validated, names, sum(beyond), settings, notes)
    parts = [
        SeriesPart(tuple(name for name, _ in own), contents)
        for own, contents in zip(marks, stored, strict=True)
        if own
    ]
    return PartedIntake(
        validated.dataset,
        validated.as_of,
        validated.latest_date,
        validated.input_hashes,
        accounting,
        tables,
        {name: mark for own in marks for name, mark in own},
        tuple(parts),
    )


def _derive_part(
    as_of: date | None,
    settings: IntakeSettings,
    pieces: list[bytes],
    census: Census,
    notes: list[Note],
) -> tuple[bytes, tuple[list[tuple[str, str]], int]]:
    selection = pickle.loads(pieces.pop())
    selection = replace(selection, rows=replace(selection.rows, census=census))
    series, tables, beyond = derive_series([selection], as_of, settings, notes)
    marks = [(one.name, one.fingerprint()) for one in series]
    return pickle.dumps((series, tables), pickle.HIGHEST_PROTOCOL), (marks, beyond)
