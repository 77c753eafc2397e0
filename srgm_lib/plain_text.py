"""Text for a terminal, which a user's own must never drive."""

import re
import textwrap

_MARGIN = 11

# Control characters other than the line feed, and those that reverse the direction of writing.
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def harmless(text: str) -> str:
    """The text with control characters spelt out as JSON spells them."""
    return _CONTROL.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def wrapped(label: str, text: str, width: int) -> list[str]:
    """Lines with the label in their margin. Paths and flags are never broken."""
    return textwrap.wrap(
        harmless(text),
        width,
        initial_indent=label.ljust(_MARGIN),
        subsequent_indent=" " * _MARGIN,
        break_long_words=False,
        break_on_hyphens=False,
    )


def value_text(value: object) -> str:
    """A single value as it would stand in a CSV file: a cell of a frame, or that of a filter."""
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return "" if value is None else str(value)
