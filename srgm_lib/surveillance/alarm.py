"""One row of the table `alarms`, and the words that its messages share."""

from dataclasses import dataclass
from datetime import date

from srgm_lib.events import CAUSE

BUILDS = "build"


@dataclass(frozen=True)
class Alarm:
    """The table's declaration explains the attributes."""

    factor: str
    level: str | None
    start: date
    end: date | None
    ratio: float
    probability: float
    failures: float
    expected: float
    current: bool
    message: str
    raised: date | None = None


def digits(ratio: float) -> str:
    return f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.1f}" if ratio > 1 else f"{ratio:.2g}"


def times(ratio: float) -> str:
    return f"{digits(ratio)} times as often"


def against(failures: float, expected: float) -> str:
    mean = f"{expected:,.0f}" if expected >= 10 else f"{expected:.1f}"
    mean = mean if expected >= 0.1 else "almost none"
    return f"{failures:,.0f} failure{'s' * (round(failures) != 1)} against {mean} expected"


def builds(start: date, end: date) -> str:
    first, last = (str(day)[:7] for day in (start, end))
    return f"builds in {first}" if first == last else f"builds from {first} to {last}"


def part(factor: str, level: str | None) -> str:
    """Such as `the cause "wiper motor"` or `country "Norway"`."""
    return f'{"the cause" if factor == CAUSE else factor} "{level}"'
