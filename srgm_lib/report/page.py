"""Renders the templates, which escape every value that they are given."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from srgm_lib.report import words

_OF_A_DICT = frozenset(dir(dict))


class _Environment(Environment):
    def getattr(self, obj: Any, attribute: str) -> Any:
        """Jinja reaches a row's value only after an AttributeError, which is slow."""
        if type(obj) is dict and attribute in obj and attribute not in _OF_A_DICT:
            return obj[attribute]
        return super().getattr(obj, attribute)


@cache
def _environment() -> Environment:
    environment = _Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters |= {"number": words.number, "fixed": words.fixed, "percent": words.percent}
    environment.filters["plural"] = words.plural
    environment.tests["known"] = words.known
    return environment


def render(template: str, **context: Any) -> str:
    """A page extends page.html, and takes its charts and tables from parts.html."""
    return _environment().get_template(template).render(context)


def render_in_pieces(template: str, **context: Any) -> Iterator[str]:
    """For a page that is too large to be joined in memory."""
    return _environment().get_template(template).generate(context)
