"""The one settings model behind the flags, the config file and the flow parameters."""

from srgm_lib.settings.analysis import AnalysisSettings
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.settings.operating import OperatingSettings


class Settings(OperatingSettings, AnalysisSettings, IntakeSettings):
    """Every setting of a run. A field `group_by` is the flag `--group-by`."""
