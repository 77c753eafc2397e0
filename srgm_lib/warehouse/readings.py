"""The Reading that earlier runs of a dataset have stored."""

import pyarrow.compute as pc

from srgm_lib.intake.reading import MAIN, Reading, reading_flags
from srgm_lib.series import BY_AGE, TIMES
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.settings.reading import TableChoices
from srgm_lib.warehouse.runs import Run, list_runs, read_table
from srgm_lib.warehouse.store import Store


def stored_reading(
    store: Store, flow: str, dataset: str, settings: IntakeSettings
) -> Reading | None:
    """That of the newest run with the same flags, so that one run with other flags leaves a
    schedule's Reading alone. With no such run, that of the newest. A Reading that failed a check
    is passed over, or a lost column would stay lost after it has come back."""
    runs = [run for run in list_runs(store) if (run.flow, run.dataset) == (flow, dataset)]
    flags = reading_flags(settings)
    if not (runs := [run for run in runs if run.reading and run.reading["flags"] == flags] or runs):
        return None
    return reading_of(store, next((r for r in reversed(runs) if _is_sound(store, r)), runs[-1]))


def _is_sound(store: Store, run: Run) -> bool:
    failed = read_table(store, run, "checks", ["check", "passed"]).filter(~pc.field("passed"))
    return {"columns", "reading"}.isdisjoint(failed["check"].to_pylist())


def reading_of(store: Store, run: Run) -> Reading:
    """A run of an early release stored none. Its tables still show the kind, the unit of time,
    and whether a field log listed its survivors."""
    if run.reading:
        return Reading.model_validate(run.reading)
    defaults = IntakeSettings.of().model_dump(mode="json")
    given = {name: run.settings.get(name, default) for name, default in defaults.items()}
    settings = IntakeSettings.of(**{n: value for n, value in given.items() if value != defaults[n]})
    series = read_table(store, run, "series", ["series", "kind", "time_unit", "has_exposure"])
    kinds = set(series["kind"].to_pylist())
    kind = kinds.pop() if len(kinds) == 1 else None
    # Tables of ages and Nevada charts give series by age too, or failure times of one system.
    notes = read_table(store, run, "notes", ["topic", "series"]).drop_null()
    is_one_system = kind == TIMES and "kind" in notes["topic"].to_pylist()
    kind = None if is_one_system or (kind == BY_AGE and not run.tables.get("failures")) else kind
    choices: dict = {"tables": {MAIN: TableChoices(kind=kind)}}
    if kind == BY_AGE and not settings.fleet:
        choices["survivors"] = "yes" if pc.any(series["has_exposure"]).as_py() else "no"
    units = set(series.filter(pc.field("kind") == "counts")["time_unit"].to_pylist())
    if len(units) == 1 and units <= {"day", "week", "month"}:
        choices["period"] = units.pop()
    return Reading(**choices, flags=reading_flags(settings))
