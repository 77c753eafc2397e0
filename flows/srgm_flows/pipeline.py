"""The pipeline: read, validate, derive, fit, forecast, publish, load."""

from prefect import flow

from srgm_lib.analysis import make_plan
from srgm_lib.settings import Settings
from srgm_tasks.analysis import analyse
from srgm_tasks.intake import ingest
from srgm_tasks.progress import Stopwatch
from srgm_tasks.publishing import Published, deliver, find_runs
from srgm_tasks.reporting import draft_run, publish_and_announce, report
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
        runs = find_runs(settings.out)
        data = ingest(inputs, settings, clock)
        draft = draft_run(data, plan, settings, runs, clock)
        if repeated := draft.duplicate(runs):
            return deliver(draft, repeated)
        with clock.stage("analyse"):
            results = analyse(data.series, plan, draft, runs, workers)
    with clock.stage("report"):
        tables, files = report(draft, runs, data, results, settings)
    return deliver(draft, publish_and_announce(draft, tables, files))
