"""Keeps a what-if apart from production. No setting can undo that, so it is not a setting."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from srgm_lib.settings import Settings

_OF_PRODUCTION = ("warehouse", "warehouse_secret", "notify")
_production: ContextVar[str | None] = ContextVar("production", default=None)


@contextmanager
def apart(settings: Settings) -> Iterator[Settings]:
    """Makes what runs inside a what-if, and gives the settings to run it with."""
    token = _production.set(settings.out)
    try:
        out = f"{settings.out.rstrip('/')}/what-if"
        yield settings.model_copy(update={"out": out, **dict.fromkeys(_OF_PRODUCTION)})
    finally:
        _production.reset(token)


def production_out() -> str | None:
    """Within a what-if, the address of production's runs. None in any other run."""
    return _production.get()
