"""A run's series in parts, so that no process needs to hold them all."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Self

import pyarrow as pa

from srgm_lib.intake.derivation import Intake
from srgm_lib.intake.validation import Accounting
from srgm_lib.series import Series

BY_SERIES = ("observations", "failures", "mcf", "production_months")
Contents = tuple[tuple[Series, ...], dict[str, pa.Table]]


@dataclass(frozen=True, eq=False)
class SeriesPart:
    """Some consecutive series of a run."""

    names: tuple[str, ...]
    _contents: Contents

    def load(self) -> Contents:
        """The series, and their rows of the tables `BY_SERIES`."""
        series, tables = self._contents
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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
