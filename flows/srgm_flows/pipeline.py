"""The pipeline: read, validate, derive, fit, forecast, publish, load, notify."""

from srgm_lib.analysis import make_plan
from srgm_lib.intake import with_series_settings
from srgm_lib.outputs import Outputs
from srgm_lib.settings import Settings
from srgm_lib.versions import digest
from srgm_lib.warehouse.runs import PIPELINE
from srgm_lib.workers.pool import open_workers
from srgm_tasks.analysis import analyse, write_report
from srgm_tasks.announcing import announce
from srgm_tasks.deployed.flow import deployable
from srgm_tasks.deployed.schedule import with_scheduled_as_of
from srgm_tasks.intake import read_validate_derive
from srgm_tasks.notifying import notifying
from srgm_tasks.progress import Stopwatch
from srgm_tasks.publishing import Published, deliver, open_draft, publish
from srgm_tasks.retrying import quote


@deployable("srgm")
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
    with notifying(inputs, settings):
        return _steps(inputs, with_series_settings(settings))


def _steps(inputs: list[str], settings: Settings) -> Published:
    outputs, clock = Outputs.of(settings), Stopwatch()
    plan = make_plan(settings, outputs.tables)
    with open_workers(settings, ["srgm_lib.analysis"]) as workers:
        data = read_validate_derive(PIPELINE, inputs, settings, quote(clock), quote(workers))
        method = digest(plan.fingerprint, sorted(settings.tables))
        draft = open_draft(PIPELINE, quote(data), settings, quote(clock), method)
        if repeated := draft.repeated:
            return deliver(draft, repeated)
        with clock.stage("analyse"):
            report, changes = analyse(draft, data, plan, settings, workers)
    with clock.stage("report"):
        write_report(draft, quote(data), report, quote(changes), outputs)
    run = publish(draft)
    announce(draft, run)
    return deliver(draft, run)
