"""Software reliability growth: failure logs in, checked forecasts and release answers out.

The names in `__all__` are the public API. Each is loaded on first use, and only `pipeline`
imports Prefect. Sub-packages are internal and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

import srgm_lib

if TYPE_CHECKING:
    from srgm.flow import pipeline
    from srgm_lib import (
        DataWarning,
        InputError,
        Result,
        Series,
        analyse,
        plot,
        register_model,
        simulate,
    )

__version__ = srgm_lib.__version__
__all__ = [
    "DataWarning",
    "InputError",
    "Result",
    "Series",
    "analyse",
    "pipeline",
    "plot",
    "register_model",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("srgm.flow") if name == "pipeline" else srgm_lib, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
