"""Fonts of this machine for the characters that Matplotlib's own font lacks, such as Korean."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

USUAL = "DejaVu Sans"


def further_fonts(text: str) -> dict[str, str]:
    """Paths by family name. Between them they have as many of the text's characters as can be."""
    usual = font_manager.get_font(font_manager.findfont(USUAL))
    missing = {c for c in set(text) if c.isprintable() and not usual.get_char_index(ord(c))}
    return _covering(frozenset(missing))


@cache
def _covering(missing: frozenset[str]) -> dict[str, str]:
    # Matplotlib's stored list of fonts does not learn of those that were installed after it.
    paths = font_manager.findSystemFonts() if missing else []
    found = {}
    for path in sorted(
        paths, key=lambda path: (not path.endswith(".ttf"), "Gothic" not in path, path)
    ):
        with suppress(RuntimeError, OSError, NotImplementedError):
            font = FT2Font(path)
            has = {c for c in missing if font.get_char_index(ord(c))}
            if has and font.scalable and font.style_name in ("Regular", "Book", "Normal", "Medium"):
                font_manager.fontManager.addfont(path)
                found[font.family_name], missing = path, missing - has
        if not missing:
            break
    return found
