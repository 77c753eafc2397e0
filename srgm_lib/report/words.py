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


def about(value: float) -> str:
    """An expected count, with no more precision than it has."""
    return number(value, 2) if value >= 0.1 else "0"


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
