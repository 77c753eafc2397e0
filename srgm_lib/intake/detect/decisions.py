"""How each choice is made: by a flag, or else as it is known, or else by a guess."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

Guess = tuple[Any, str]
"""A value, and the reason for it in a sentence."""

OPEN: Guess = None, ""
"""The input does not call for this choice."""


@dataclass(frozen=True, eq=False)
class Decisions:
    """The choices so far of an input or a table. `known` are those of a saved or stored Reading."""

    known: Any
    made: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)

    def make(self, name: str, guess: Callable[[], Guess], flag: Any = None) -> Any:
        if flag is not None:
            return self.record(name, flag, f"It is set by --{name.replace('_', '-')}.")
        if (value := getattr(self.known, name)) is not None:
            return self.record(name, value, "")
        return self.record(name, *guess())

    def record(self, name: str, value: Any, reason: str) -> Any:
        self.made[name], self.reasons[name] = value, reason
        return value
