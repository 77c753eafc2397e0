"""From files, frames and databases to failure series. `ingestion` has the steps in order."""

from srgm_lib.intake.derivation import Block, Intake
from srgm_lib.intake.ingestion import ingest
from srgm_lib.intake.rows.importing import preload
from srgm_lib.intake.sources.loading import Input
from srgm_lib.intake.sources.series_settings import with_series_settings
from srgm_lib.intake.validation import Accounting, TooManyRejected

__all__ = [
    "Accounting",
    "Block",
    "Input",
    "Intake",
    "TooManyRejected",
    "ingest",
    "preload",
    "with_series_settings",
]
