"""Numbers and units as a reader would say them."""

import math
from typing import Any


def known(value: Any) -> bool:
    return value is not None and value == value


def number(value: Any, digits: int = 3) -> str:
    """So many significant digits, with whole numbers in full; a dash for no value."""
    if not known(value):
        return "–"
    size = abs(value)
    if size and not 1e-4 <= size < 1e12:
        return f"{value:.{digits - 1}e}"
    decimals = max(digits - 1 - math.floor(math.log10(size)), 0) if size else 0
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def fixed(value: Any, decimals: int = 2) -> str:
    if not known(value) or abs(value) >= 1e9:
        return number(value)
    return f"{round(value, decimals) + 0:,.{decimals}f}"


def rough(value: float, lower: float = math.nan, upper: float = math.nan) -> str:
    """Two significant digits, or as many more as a narrow range shows to be known."""
    if not known(value) or not 0 < value < math.inf:
        return number(value)
    spread = upper - lower if upper > lower else math.inf
    digits = min(2 + max(math.floor(math.log10(value / min(spread, value)) + 0.3), 0), 6)
    return number(float(f"{value:.{digits}g}"), digits)


def with_range(value: float, lower: float, upper: float, noun: str = "") -> str:
    """An estimate of so many of the noun, and its 90% range if it has one."""
    text = rough(value, lower, upper)
    text += f" {noun if text == '1' else plural(noun)}" * bool(noun)
    if not known(lower):
        return text
    end = f"to {rough(upper, lower, upper)}" if known(upper) else "or more"
    return f"{text} (90%: {rough(lower, lower, upper)} {end})"


def about(count: float, lower: float, upper: float) -> str:
    """An expected count."""
    return rough(count, lower, upper) if count >= 0.1 else "0"


def percent(share: Any) -> str:
    """A probability, never rounded to a certainty."""
    if not known(share):
        return "–"
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"


def counted(amount: float, noun: str) -> str:
    text = number(amount)
    return f"{text} {noun if text == '1' else plural(noun)}"


def plural(noun: str) -> str:
    return noun if noun.endswith("s") else f"{noun}s"
