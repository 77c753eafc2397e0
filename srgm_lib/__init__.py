"""Software reliability growth: the library behind the `srgm` command."""

import os

__version__ = "0.1.0"

# Prefect and Great Expectations read these on import, so they are set before either is loaded.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")
