"""The pipeline: read, validate, derive, fit, forecast, publish, load."""

from prefect import flow

from srgm_lib.analysis import make_plan
from srgm_lib.settings import Settings
from srgm_lib.warehouse.runs import PIPELINE
from srgm_tasks.analysis import analyse
from srgm_tasks.announcing import announce
from srgm_tasks.intake import ingest
from srgm_tasks.progress import Stopwatch
from srgm_tasks.publishing import Published, deliver, open_draft, publish
from srgm_tasks.reporting import compare, render
from srgm_tasks.retrying import whole
from srgm_tasks.schedule import with_scheduled_as_of
from srgm_tasks.workers import open_workers


@flow(name="srgm", persist_result=False)
def pipeline(
    inputs: list[str], settings: Settings | None = None, schedule_timezone: str | None = None
) -> Published:
    """Publishes the forecasts and release answers of failure data.

    Args:
        inputs: Files, folders, glob patterns or a database address.
        settings: The flags of `srgm run`.
        schedule_timezone: If given, the as-of date is the last whole day in this time zone before
            the run was due, unless the settings name one.
    """
    settings = with_scheduled_as_of(settings or Settings.of(), schedule_timezone)
    plan, clock = make_plan(settings), Stopwatch()
    with open_workers(settings, ["srgm_lib.analysis"]) as workers:
        parted = ingest(inputs, settings, clock, workers)
        draft = open_draft(PIPELINE, whole(parted), settings, whole(clock), plan.fingerprint)
        if repeated := draft.repeated:
            return deliver(draft, repeated)
        data = parted.whole()
        draft.tables |= data.tables
        with clock.stage("analyse"):
            analyse(draft, data.series, plan, workers)
    with clock.stage("report"):
        compare(draft, whole(data.series), settings)
        render(draft)
    run = publish(draft)
    announce(draft, run)
    return deliver(draft, run)
