"""Tasks that fit, assess and forecast the series whose results are not already known."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from srgm_lib import analysis
from srgm_lib.analysis import Cell, Plan
from srgm_lib.estimation.fitting import Fits
from srgm_lib.series import Series
from srgm_lib.tables.publishing import FINGERPRINTS
from srgm_lib.warehouse import reuse
from srgm_lib.warehouse.draft import Draft
from srgm_lib.warehouse.reuse import Results
from srgm_tasks.fan_out import Call, as_finished
from srgm_tasks.progress import say
from srgm_tasks.retrying import step, whole
from srgm_tasks.workers import Workers


@dataclass(frozen=True, eq=False)
class _Batch:
    """`fits` fills up by cell number, and is emptied when the batch is concluded."""

    number: int
    series: tuple[Series, ...]
    keys: dict[str, str]
    plan: Plan
    draft: Draft
    fits: dict[int, list[Fits]] = field(default_factory=dict)

    def save(self, tables: Results) -> Results:
        return self.draft.keep_batch(self.keys, tables)


@step
def find_reusable(draft: Draft, keys: dict[str, str]) -> list[Results]:
    return draft.reusable(keys)


@step
def fit_cell(workers: Workers, job: tuple[_Batch, int]) -> list[Fits]:
    batch, number = job
    return workers.call(analysis.fit_cell, batch.series, batch.plan.cells[number], batch.plan)


@step
def conclude(workers: Workers, batch: _Batch) -> Results:
    fits = [fit for number in sorted(batch.fits) for fit in batch.fits[number]]
    results = batch.save(workers.call(analysis.conclude, batch.series, fits, batch.plan))
    batch.fits.clear()
    return results


@step
def analyse_batch(workers: Workers, batch: _Batch) -> Results:
    return batch.save(workers.call(analysis.analyse, batch.series, batch.plan))


def analyse(draft: Draft, series: Sequence[Series], plan: Plan, workers: Workers) -> None:
    """Adds the analysis tables of every series, reused where they can be."""
    keys = reuse.fingerprints(series, plan)
    parts = find_reusable(draft, whole(keys))
    known = {name for part in parts for name in part[FINGERPRINTS.name]["series"].to_pylist()}
    if known:
        say(f"Reusing the results of {len(known):,} of {len(series):,} series.")
    groups = analysis.batches([one for one in series if one.name not in known], plan)
    batches = [
        _Batch(number, group, {one.name: keys[one.name] for one in group}, plan, draft)
        for number, group in enumerate(groups, 1)
    ]
    draft.tables |= reuse.merge(parts + _compute(batches, plan.cells, workers), list(keys))


def _compute(batches: Sequence[_Batch], cells: Sequence[Cell], workers: Workers) -> list[Results]:
    if len(cells) == 1:
        waiting = deque(
            Call(analyse_batch, batch, f"analyse batch {batch.number}") for batch in batches
        )
        return [results for _, results in as_finished(waiting, workers, "Fitting", len(batches))]
    waiting = deque(
        Call(fit_cell, (batch, number), f"fit batch {batch.number}, {cell.label}")
        for batch in batches
        for number, cell in enumerate(cells)
    )
    done = []
    for call, result in as_finished(waiting, workers, "Fitting", len(waiting) + len(batches)):
        if call.task is conclude:
            done.append(result)
            continue
        batch, number = call.job
        batch.fits[number] = result
        if len(batch.fits) == len(cells):
            # Ahead of other fits, so that it is saved early and its fits leave memory.
            waiting.appendleft(Call(conclude, batch, f"conclude batch {batch.number}"))
    return done
