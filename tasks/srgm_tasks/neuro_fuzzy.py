"""Tasks of the neuro-fuzzy study."""

from collections.abc import Sequence

import pyarrow as pa

from srgm_lib.forecasting.neuro_fuzzy import scoring, walk
from srgm_lib.intake import Intake
from srgm_lib.report.neuro_fuzzy import render_neuro_fuzzy
from srgm_lib.series import Array, Series
from srgm_lib.settings.studies import NeuroFuzzyRun
from srgm_lib.tables.studies import NEURO_FUZZY_SUMMARY
from srgm_lib.warehouse.draft import Draft
from srgm_tasks.fan_out import fan_out
from srgm_tasks.progress import warn
from srgm_tasks.retrying import step, whole
from srgm_tasks.workers import Workers

Job = tuple[walk.Stretch, NeuroFuzzyRun]

_MOST_WARNINGS = 10

score = step(scoring.score_study)


@step
def predict(workers: Workers, job: Job) -> Array:
    return workers.call(walk.predict, *job)


def _title(job: Job) -> str:
    stretch = job[0]
    return f"{stretch.series}: from points {stretch.origins[0]} to {stretch.origins[-1]}"


def study(
    series: Sequence[Series], settings: NeuroFuzzyRun, workers: Workers
) -> dict[str, pa.Table]:
    work = scoring.plan_study(series, settings)
    jobs = [(stretch, settings) for stretch in work]
    predictions = fan_out(predict, workers, jobs, "Training", _title)
    tables = score(whole(series), whole(work), whole(predictions), settings)
    rows = tables[NEURO_FUZZY_SUMMARY.name].select(["series", "reason"]).drop_null().to_pylist()
    reasons = {row["series"]: row["reason"] for row in rows}
    for name, reason in list(reasons.items())[:_MOST_WARNINGS]:
        warn(f"Series {name!r} was not studied. {reason}")
    return tables


@step
def report(draft: Draft, tables: dict[str, pa.Table], data: Intake) -> None:
    page = render_neuro_fuzzy({**tables, **data.tables}, draft.dataset, draft.run_id)
    draft.add(tables, {"report.html": page})
