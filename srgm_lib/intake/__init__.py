"""From files, frames and databases to failure series: read, validate, derive."""

from collections.abc import Sequence

from srgm_lib.intake.derivation import Intake, derive
from srgm_lib.intake.parts import PartedIntake, SeriesPart, derive_in_parts
from srgm_lib.intake.reading import Raw, read
from srgm_lib.intake.rules.importing import preload
from srgm_lib.intake.sources.loading import Input
from srgm_lib.intake.validation import Accounting, TooManyRejected, Validated, validate
from srgm_lib.settings.intake import IntakeSettings

__all__ = [
    "Accounting",
    "Input",
    "Intake",
    "PartedIntake",
    "Raw",
    "SeriesPart",
    "TooManyRejected",
    "Validated",
    "derive",
    "derive_in_parts",
    "ingest",
    "preload",
    "read",
    "validate",
]


def ingest(inputs: Sequence[Input], settings: IntakeSettings) -> Intake:
    """Read, validate and derive in one call."""
    return derive(validate(read(inputs, settings), settings), settings)
