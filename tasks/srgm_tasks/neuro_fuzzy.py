"""Tasks of the neuro-fuzzy study."""

from collections.abc import Sequence

import pyarrow as pa

from srgm_lib.forecasting.neuro_fuzzy import scoring, walk
from srgm_lib.intake import Intake
from srgm_lib.report.studies.neuro_fuzzy import render_neuro_fuzzy
from srgm_lib.series import Series
from srgm_lib.settings.studies import NeuroFuzzyRun
from srgm_lib.tables.studies import NEURO_FUZZY_SUMMARY
from srgm_lib.warehouse.draft import Draft
from srgm_lib.workers import Job, Workers, in_order
from srgm_tasks.analysis import Tasks
from srgm_tasks.progress import Progress, warn
from srgm_tasks.retrying import quote, step

_MOST_WARNINGS = 10

score = step(scoring.score_study)


def study(
    series: Sequence[Series], settings: NeuroFuzzyRun, workers: Workers
) -> dict[str, pa.Table]:
    work = scoring.plan_study(series, settings)
    names = (f"{s.series}: from points {s.origins[0]} to {s.origins[-1]}" for s in work)
    jobs = [Job(walk.predict, (s, settings), name, 1) for s, name in zip(work, names, strict=True)]
    ((_, predictions),) = in_order(Tasks(workers, Progress("Training", len(jobs))), [(None, jobs)])
    tables = score(quote(series), quote(work), quote(predictions), settings)
    rows = tables[NEURO_FUZZY_SUMMARY.name].select(["series", "reason"]).drop_null().to_pylist()
    reasons = {row["series"]: row["reason"] for row in rows}
    for name, reason in list(reasons.items())[:_MOST_WARNINGS]:
        warn(f"Series {name!r} was not studied. {reason}")
    return tables


@step
def report(draft: Draft, tables: dict[str, pa.Table], data: Intake) -> None:
    page = render_neuro_fuzzy({**tables, **data.tables}, draft.dataset, draft.run_id)
    draft.add(tables, {"report.html": page})
