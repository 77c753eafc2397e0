"""Importing Great Expectations, which is most of the time that a small file takes."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from srgm_lib.intake.garbage import uncollected

_SELDOM_USED = ("altair", "scipy.stats")
"""It imports them for its charts and a few statistical expectations. That is a third of its
cost."""


class _Deferred(ModuleType):
    """Stands for a module, and imports it when one of its names is first used."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        # Another thread may ask `find_spec` for it, which refuses a module that has no spec.
        self.__spec__ = find_spec(name) or ModuleSpec(name, None)

    def withdraw(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name not in ("__path__", "__all__", "__version__"):
            raise AttributeError(name)  # Tools that look through all modules ask for these.
        self.withdraw()
        return getattr(importlib.import_module(self.__name__), name)


def preload() -> None:
    """Import Great Expectations. A caller may do so early, to overlap the wait."""
    if "great_expectations" in sys.modules:
        return
    stand_ins = [_Deferred(name) for name in _SELDOM_USED]
    for module in stand_ins:
        sys.modules.setdefault(module.__name__, module)
    try:
        with uncollected():
            importlib.import_module("great_expectations")
    finally:
        for module in stand_ins:
            module.withdraw()
