"""A model in a reader's words. Each registry entry has one."""

from collections.abc import Mapping
from dataclasses import dataclass

Meaning = tuple[str, str]
"""What a parameter means, and its unit. In a unit, {unit} and {units} stand for that of time."""

FAILURES, PER_TIME, TIME, NO_UNIT = "failures", "per {unit}", "{units}", ""
FAILURE_RATE = "failures per {unit}"

TOTAL: Meaning = ("The failures that are expected over all time.", FAILURES)


@dataclass(frozen=True)
class Description:
    """`latex` keeps to what both MathML and Matplotlib can set. It may have several parts."""

    title: str
    latex: tuple[str, ...]
    assumptions: str
    parameters: Mapping[str, Meaning]

    @property
    def is_a_hazard(self) -> bool:
        """Whether the formula gives the rate before each failure, and not the mean value."""
        return "".join(self.latex).startswith(r"\lambda")
