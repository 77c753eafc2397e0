"""Tasks that fit, assess and forecast series, a batch at a time."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from srgm_lib import analysis
from srgm_lib.analysis import Plan
from srgm_lib.estimation.fitting import Fits
from srgm_lib.series import Series
from srgm_lib.warehouse.draft import Draft
from srgm_lib.warehouse.reuse import Results
from srgm_tasks.fan_out import Call, as_finished
from srgm_tasks.progress import Progress
from srgm_tasks.retrying import step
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


def analyse(
    draft: Draft,
    series: Sequence[Series],
    keys: Mapping[str, str],
    plan: Plan,
    workers: Workers,
    progress: Progress,
) -> list[Results]:
    """The tables of these series, batch by batch. `keys` has their fingerprints."""
    batches = [
        _Batch(progress.next_number(), own, {one.name: keys[one.name] for one in own}, plan, draft)
        for own in analysis.batches(series, plan)
    ]
    cells, done = plan.cells, []
    if len(cells) == 1:
        waiting = deque(Call(analyse_batch, b, f"analyse batch {b.number}") for b in batches)
    else:
        waiting = deque(
            Call(fit_cell, (batch, number), f"fit batch {batch.number}, {cell.label}")
            for batch in batches
            for number, cell in enumerate(cells)
        )
    for call, result in as_finished(waiting, workers):
        if call.task is not fit_cell:
            done.append(result)
            progress.advance(len(call.job.series))
            continue
        batch, number = call.job
        batch.fits[number] = result
        progress.advance(len(batch.series))
        if len(batch.fits) == len(cells):
            # Ahead of other fits, so that it is saved early and its fits leave memory.
            waiting.appendleft(Call(conclude, batch, f"conclude batch {batch.number}"))
    return done


def steps_of_a_series(plan: Plan) -> int:
    """By how much `analyse` advances the progress for each series."""
    return len(plan.cells) + (len(plan.cells) > 1)
