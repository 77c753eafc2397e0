"""Reading and checking the setting `series_settings`."""

import difflib
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import Any, TypeVar

import pandas as pd
from pydantic import create_model

from srgm_lib.errors import InputError
from srgm_lib.intake.notes import Note, listed
from srgm_lib.intake.sources.loading import load
from srgm_lib.plain_text import value_text
from srgm_lib.settings import OF_A_SERIES, Settings
from srgm_lib.settings.by_series import FORMER_NAME, NAME_SEPARATOR, is_pattern
from srgm_lib.settings.group import SettingsGroup
from srgm_lib.settings.intake import IntakeSettings

S = TypeVar("S", bound=IntakeSettings)

_NAME = "series"
_COLUMNS = (_NAME, FORMER_NAME, *OF_A_SERIES)


def with_series_settings(settings: S) -> S:
    """With the checked entries in place of their file. A run stores these, and later runs compare
    theirs with them."""
    if (given := settings.series_settings) is None:
        return settings
    source = given if isinstance(given, str) else "series_settings"
    written = entries_of(given) if isinstance(given, str) else given
    fields: dict[str, Any] = {
        name: (field.annotation, field)
        for name, field in Settings.model_fields.items()
        if name in OF_A_SERIES
    }
    model = create_model("Entry", __base__=SettingsGroup, **fields)
    entries = {}
    for name, entry in written.items():
        try:
            entries[name] = _checked(name, entry, model)
        except InputError as error:
            raise InputError(f"{source}, series {name!r}: {error}") from None
    former_names = Counter(entry.get(FORMER_NAME) for entry in entries.values())
    for former in filter(None, former_names):
        if former_names[former] > 1 or former in entries:
            raise InputError(
                f"{source}: {former!r} is a former name, so no other entry may have that name."
            )
    return settings.model_copy(update={"series_settings": entries})


def entries_of(table: str | pd.DataFrame) -> dict[str, dict[str, Any]]:
    """The rows of a file or a frame by their series, without the empty cells."""
    entries: dict[str, dict[str, Any]] = {}
    sources = load([table], lambda header: _spelt(header) in _COLUMNS, IntakeSettings.of(), [])
    for sheet in (sheet for source in sources for sheet in source.sheets):
        header = [*map(_spelt, sheet.header)]
        if _NAME not in header:
            raise InputError(
                f"{sheet.source}: the series settings need a column `series`, but the columns are "
                f"{listed(sheet.header)}."
            )
        if twice := [name for name, count in Counter(header).items() if name and count > 1]:
            raise InputError(f"{sheet.source} has two columns {twice[0]!r}.")
        for number in sheet.ragged:
            raise InputError(f"{sheet.source}, row {number}: the fields do not match the header.")
        columns = (column.to_pylist() for column in sheet.cells)
        for number, *cells in zip(sheet.row_numbers, *columns, strict=True):
            texts = zip(header, (" ".join((cell or "").split()) for cell in cells), strict=True)
            if not (entry := {column: text for column, text in texts if text}):
                continue
            if (name := entry.pop(_NAME, None)) is None or name in entries:
                fault = f"{name!r} has a row already" if name else "it names no series"
                raise InputError(f"{sheet.source}, row {number}: {fault}.")
            entries[name] = entry
    return entries


def _spelt(header: str) -> str:
    return "_".join(header.lower().replace("-", " ").split())


def _checked(name: str, written: Mapping[str, Any], model: type[SettingsGroup]) -> dict[str, Any]:
    values = {_spelt(column): value for column, value in written.items() if value is not None}
    for column in values.keys() - _COLUMNS[1:]:
        close = column not in Settings.model_fields and difflib.get_close_matches(column, _COLUMNS)
        hint = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(_COLUMNS[1:])}."
        raise InputError(f"{column!r} is not a setting that can differ by series. {hint}")
    former = value_text(values.pop(FORMER_NAME, None))
    if former and (is_pattern(name) or is_pattern(former)):
        raise InputError("A former name belongs to one series, and not to a pattern.")
    checked = model.of(**values).model_dump(include={*values})
    return checked | ({FORMER_NAME: former} if former else {})


def series_settings_notes(settings: IntakeSettings, names: Collection[str]) -> Iterator[Note]:
    """The warnings about entries that do not fit these series."""
    by_series = settings.by_series
    if not by_series.entries:
        return
    used = {entry for name in names for entry in by_series.matching(name)}
    parts = {part for name in names for part in name.split(NAME_SEPARATOR)}
    for name, entry in by_series.entries.items():
        if name not in used and not (entry.keys() == {FORMER_NAME} and name in parts):
            close = difflib.get_close_matches(name, names, n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            message = f"The series settings for {name!r} match no series.{hint}"
            yield Note("warning", "series_settings", message)
    for name in (name for name in names if by_series.current_name(name) != name):
        message = (
            f"{name!r} is the former name of {by_series.current_name(name)!r}, but the input still "
            "has a series of that name, which keeps its own history."
        )
        yield Note("warning", "series_settings", message)
