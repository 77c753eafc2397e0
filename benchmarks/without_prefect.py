"""The pipeline's steps without Prefect, for tests and benchmarks of many nights."""

from contextlib import ExitStack

from srgm_lib import engine, intake
from srgm_lib.analysis import make_plan
from srgm_lib.checks import audit
from srgm_lib.outputs import Outputs
from srgm_lib.report.run_report import run_facts
from srgm_lib.settings import Settings
from srgm_lib.warehouse import open_store, publishing, read_table
from srgm_lib.warehouse.baselines import Baselines
from srgm_lib.warehouse.draft import Draft
from srgm_lib.warehouse.runs import PIPELINE
from srgm_lib.workers import IN_PROCESS

QUICK = {"models": ["goel_okumoto"], "optimizers": ["newton"], "bootstrap": 99, "dataset": "lines"}


def night(log, out, **more):
    """Publishes a run of a frame. Gives the run, and its tables as frames."""
    settings = intake.with_series_settings(Settings.of(**QUICK | {"out": str(out)} | more))
    store, wanted = open_store(settings.out), Outputs.of(settings).tables
    plan = make_plan(settings, wanted)
    data = intake.ingest([log], settings)
    with ExitStack() as held:
        data = audit(data, settings, Baselines(store, data, settings, held))
    draft = Draft(PIPELINE, data.dataset, data.as_of, settings, data.input_hashes)
    draft.facts |= run_facts(data)
    history, cache = draft.history(settings, data, wanted), draft.reusable(data.fingerprints, plan)
    for block in engine.analyse(data, plan, IN_PROCESS, cache=cache):
        draft.add(block.tables | history.tables(block))
    draft.add(data.input_tables | {"changes": history.other_changes()})
    run = draft.publish()
    tables = {name: read_table(store, run, name).to_pandas() for name in run.tables}
    if settings.keep_runs:
        publishing.prune(store, run, settings.keep_runs)
    return run, tables
