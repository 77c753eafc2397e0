"""The settings that differ between series, and the former names of series."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

Entries = Mapping[str, Mapping[str, Any]]
"""By the name of a series or by a pattern, the settings that differ."""

FORMER_NAME = "former_name"
NAME_SEPARATOR = " / "
"""It stands between the values of several `group_by` columns in the name of a series."""


def is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


@dataclass(frozen=True)
class SeriesSettings:
    """A name overrides a pattern, and a longer pattern a shorter one, setting by setting."""

    entries: Entries

    @classmethod
    def of(cls, setting: object) -> "SeriesSettings":
        """From the value of `series_settings`, once its file has been read."""
        return cls(setting if isinstance(setting, Mapping) else {})

    @cached_property
    def _patterns(self) -> dict[str, re.Pattern[str]]:
        in_order = sorted(filter(is_pattern, self.entries), key=lambda text: (len(text), text))
        return {
            text: re.compile(re.escape(text).replace(r"\*", ".*").replace(r"\?", "."), re.DOTALL)
            for text in in_order
        }

    def matching(self, name: str) -> list[str]:
        """The entries that apply to a series, from the weakest to the strongest."""
        found = [text for text, pattern in self._patterns.items() if pattern.fullmatch(name)]
        return [*found, name] if name in self.entries else found

    def values(self, name: str) -> dict[str, Any]:
        """The settings of a series that differ from those of the run."""
        pairs = (pair for entry in self.matching(name) for pair in self.entries[entry].items())
        return {setting: value for setting, value in pairs if setting != FORMER_NAME}

    @cached_property
    def new_names(self) -> dict[str, str]:
        """By former name."""
        renamed = ((entry.get(FORMER_NAME), name) for name, entry in self.entries.items())
        return {former: name for former, name in renamed if former}

    def current_name(self, name: str) -> str:
        """A former name is a whole name, or the value of one of several `group_by` columns."""
        parts = (self.new_names.get(part, part) for part in name.split(NAME_SEPARATOR))
        return self.new_names.get(name) or NAME_SEPARATOR.join(parts)
