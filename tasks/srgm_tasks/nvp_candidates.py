"""Fetching the candidate versions. Imports no Prefect, so that `srgm nvp` answers at once."""

from dataclasses import dataclass
from datetime import date

from srgm_lib import warehouse
from srgm_lib.errors import InputError
from srgm_lib.redundancy.candidates import ONE_SOURCE, Candidate
from srgm_lib.redundancy.from_forecasts import candidates_of_run
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.settings.studies import NvpRun
from srgm_lib.warehouse.runs import PIPELINE, none_found


@dataclass(frozen=True)
class Offer:
    """Candidates, and the dataset and date under which a decision among them is published."""

    candidates: list[Candidate]
    dataset: str
    as_of: date | None


def fetch(file: str | None, settings: NvpRun) -> Offer:
    """The candidates of the file or the published run; none if the settings list their own."""
    if file is not None and settings.from_run is not None:
        raise InputError(ONE_SOURCE)
    if settings.from_run is not None and settings.mission_time is not None:
        return _from_run(settings.from_run, settings.mission_time, settings)
    if file is None:
        return Offer([], settings.dataset or "versions", settings.as_of)
    # The readers of files are slow to import.
    from srgm_lib.intake.sources.loading import default_dataset
    from srgm_lib.redundancy.from_file import read_candidates

    form = IntakeSettings.of(**settings.model_dump(include={"sheet", "encoding", "decimal"}))
    dataset = settings.dataset or default_dataset(file)
    return Offer(read_candidates(file, form), dataset, settings.as_of)


def _from_run(out: str, mission: float, settings: NvpRun) -> Offer:
    store, dataset, as_of = warehouse.open_store(out), settings.dataset, settings.as_of
    runs = warehouse.current_runs(
        warehouse.list_runs(store), flow=PIPELINE, dataset=dataset, as_of=as_of, latest=True
    )
    if not runs:
        raise InputError(none_found(out, dataset, as_of).replace("--out", "--from-run"))
    if len(runs) > 1:
        names = ", ".join(run.dataset for run in runs)
        raise InputError(f"{out} holds several datasets ({names}). Pick one with --dataset.")
    series, forecasts = (warehouse.read_table(store, runs[0], t) for t in ("series", "forecasts"))
    return Offer(candidates_of_run(series, forecasts, mission), runs[0].dataset, runs[0].as_of)
