"""What a run computes and publishes: everything, or what the setting `tables` needs."""

from dataclasses import dataclass

from srgm_lib.errors import InputError
from srgm_lib.report.results import SHOWN
from srgm_lib.settings import Settings
from srgm_lib.tables import PIPELINE_TABLES
from srgm_lib.tables.publishing import ALWAYS_LOADED
from srgm_lib.warehouse.history.track_record import FORECAST_TABLES

REPORT = "report"

_FOR_LATER_RUNS = ("observations", "failures", "fingerprints")
_NEEDS = {
    REPORT: SHOWN,
    "track_record": ("forecast_log", *FORECAST_TABLES),
    "selected": ("verdict_log",),
}


@dataclass(frozen=True)
class Outputs:
    tables: tuple[str, ...]
    has_report: bool

    @classmethod
    def of(cls, settings: Settings) -> "Outputs":
        known = [*(name for name, table in PIPELINE_TABLES.items() if table.is_loaded), REPORT]
        for name in (name for name in settings.tables if name not in known):
            raise InputError(
                f"--tables: there is no table {name!r}. Choose from {', '.join(known)}."
            )
        wanted = {*(settings.tables or known), *ALWAYS_LOADED, *_FOR_LATER_RUNS}
        wanted |= {"selected"} if settings.fail_on else set()
        for name, needs in _NEEDS.items():
            wanted.update(needs if name in wanted else ())
        return cls(tuple(name for name in PIPELINE_TABLES if name in wanted), REPORT in wanted)
