"""Software reliability growth: the library behind the package and the command `srgm`.

The names in `__all__` are public, here as in `srgm`. Sub-packages are internal and may change.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Prefect and Great Expectations read these on import, so they are set before either is loaded.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")

if TYPE_CHECKING:
    from srgm_lib.api import Result, analyse, plot
    from srgm_lib.errors import DataWarning, InputError
    from srgm_lib.models import register_model, simulate
    from srgm_lib.series import Series

__all__ = [
    "DataWarning",
    "InputError",
    "Result",
    "Series",
    "analyse",
    "plot",
    "register_model",
    "simulate",
]

_HOMES = {
    "DataWarning": "errors",
    "InputError": "errors",
    "Result": "api",
    "Series": "series",
    "analyse": "api",
    "plot": "api",
    "register_model": "models",
    "simulate": "models",
}


def __getattr__(name: str) -> Any:
    """Imports a public name on first use, so that `srgm --help` loads no numerical library."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
