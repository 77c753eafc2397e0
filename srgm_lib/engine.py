"""From the partitions of an intake to tables, on any Executor: for `fit`, `analyse` and the flow.

A partition is cut into blocks of consecutive series, which come out one at a time and in order, so
that memory stays flat. A block is cut into batches, each of which one worker analyses. A series'
results do not depend on its batch, which makes it safe to reuse them.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from itertools import count
from typing import Protocol

import pyarrow as pa

from srgm_lib import analysis
from srgm_lib.analysis import FitJob, Plan
from srgm_lib.analysis.plan import groups
from srgm_lib.analysis.surveillance_tables import Comparer
from srgm_lib.checks import failed_checks, with_holds
from srgm_lib.intake import Block, Intake
from srgm_lib.series import Series
from srgm_lib.settings.operating import WorkerSettings
from srgm_lib.tables.selecting import in_order_of, of_series
from srgm_lib.tables.surveillance import COMPARED_CURVES, COMPARISONS
from srgm_lib.workers import IN_PROCESS, Job, in_order

Tables = dict[str, pa.Table]

_SERIES_IN_A_BLOCK, _POINTS_IN_A_BLOCK = 250, 60_000


class Cache(Protocol):
    """Results that need not be computed again. They have all the plan's tables."""

    def results(self, series: Sequence[str]) -> list[Tables]:
        """Those of as many of these series as are known."""

    def keep(self, series: Sequence[str], tables: Tables) -> Tables:
        """Takes the results of a batch, and gives them as `results` would."""


_Batch = tuple[Block, list[Tables], int, tuple[Series, ...]]
"""Its block, the block's results so far, its number, and its series."""


def analyse(
    data: Intake,
    plan: Plan,
    executor: Executor,
    names: Sequence[str] | None = None,
    cache: Cache | None = None,
) -> Iterator[Block]:
    """Each block, with its rows of the intake's tables and of these tables, or of the plan's."""
    fit_jobs = _fit_jobs(plan) if names is None else ()
    asked = plan.wanted(analysis.TABLE_NAMES) if names is None else names
    names = [name for name in asked if name in analysis.TABLE_NAMES]
    on_hold = failed_checks(data.checks)
    list(plan.split(data.fingerprints))  # Refuses incomplete series settings before any work.

    def fitting(batch: _Batch) -> list[Job]:
        *_, number, series = batch
        return [
            Job(
                analysis.run_fit_job,
                (series, job, plan),
                f"fit batch {number}, {job.label}",
                len(series),
            )
            for job in (fit_jobs if series else ())
        ]

    def concluding(batch: _Batch, done: list[list]) -> list[Job]:
        *_, number, series = batch
        fits = [fit for of_job in done for fit in of_job] if fit_jobs else None
        name = f"{'conclude' if fit_jobs else 'analyse'} batch {number}"
        return [Job(analysis.conclude, (series, fits, plan, names), name, len(series))] * bool(
            series
        )

    fitted = in_order(executor, ((batch, fitting(batch)) for batch in _batches(data, plan, cache)))
    for (block, parts, _, series), done in in_order(
        executor, ((batch, concluding(batch, fits)) for batch, fits in fitted)
    ):
        if series:
            parts.append(
                cache.keep([one.name for one in series], done[0]) if cache is not None else done[0]
            )
        else:
            joined = {name: pa.concat_tables(part[name] for part in parts) for name in parts[0]}
            results = {name: in_order_of(block.names, table) for name, table in joined.items()}
            yield Block(block.series, block.tables | with_holds(results, on_hold))


def jobs_of_a_series(plan: Plan) -> int:
    """In how many jobs a series takes part when the plan's tables are computed."""
    return len(_fit_jobs(plan)) + 1


def _fit_jobs(plan: Plan) -> tuple[FitJob, ...]:
    """Where all fits are needed, they are worth sharing out by model and optimizer."""
    return plan.fit_jobs if plan.wanted(["fits"]) and len(plan.fit_jobs) > 1 else ()


def _partitions(data: Intake, plan: Plan) -> Iterator[Block]:
    """With the tables of comparisons, which depend on other series and so are never reused."""
    is_wanted = plan.wanted([COMPARISONS.name, COMPARED_CURVES.name])
    comparer = Comparer(len(data.fingerprints), failed_checks(data.checks))
    for one in data.blocks():
        compared = comparer.tables(one.series) if is_wanted else {}
        yield Block(one.series, one.tables | compared)


def _batches(data: Intake, plan: Plan, cache: Cache | None) -> Iterator[_Batch]:
    """The series that the cache lacks. A batch with no series ends each block."""
    numbers = count(1)
    for partition in _partitions(data, plan):
        for series in groups(partition.series, _SERIES_IN_A_BLOCK, _POINTS_IN_A_BLOCK):
            names = [one.name for one in series]
            wanted = of_series(names)
            block = Block(series, {name: t.filter(wanted) for name, t in partition.tables.items()})
            parts = [] if cache is None else cache.results(names)
            known = {name for part in parts for name in part["series"]["series"].to_pylist()}
            for batch in analysis.batches([one for one in series if one.name not in known], plan):
                yield block, parts, next(numbers), batch
            yield block, parts, 0, ()


def analyse_now(
    data: Intake, plan: Plan, settings: WorkerSettings, names: Sequence[str]
) -> Iterator[Block]:
    """`analyse`, on the workers that the settings name, if there is enough work to start them."""
    from srgm_lib.workers.pool import open_workers

    first = next(data.blocks()).series
    is_small = len(data.partitions) == len(analysis.batches(first, plan)) == 1
    in_process = not settings.dask and (is_small or settings.workers == 1)
    with nullcontext(IN_PROCESS) if in_process else open_workers(settings) as workers:
        yield from analyse(data, plan, workers, names)


def tables(data: Intake, plan: Plan, settings: WorkerSettings, names: Sequence[str]) -> Tables:
    """These tables, whole, whether of the intake or of the analysis."""
    found = {name: data.input_tables[name] for name in names if name in data.input_tables}
    by_series = [name for name in names if name not in found]
    to_compute = [name for name in analysis.TABLE_NAMES if name in by_series]
    blocks = (
        analyse_now(data, plan, settings, to_compute) if to_compute else _partitions(data, plan)
    )
    parts = [{name: block.tables[name] for name in by_series} for block in blocks]
    return found | {name: pa.concat_tables(part[name] for part in parts) for name in by_series}
