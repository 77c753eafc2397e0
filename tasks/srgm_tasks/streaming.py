"""A run's series on their way into its files, a block at a time, so that memory stays flat.

A block is some consecutive series. It is analysed, or taken from an earlier run, then compared with
the past and given its part of the report. A few blocks are under way at once, so that no worker
idles, and they are written in order.
"""

import gc
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa
from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture

from srgm_lib.analysis import Plan
from srgm_lib.analysis.plan import groups
from srgm_lib.intake import PartedIntake
from srgm_lib.report import RunReport
from srgm_lib.report.results import needed
from srgm_lib.report.sections import Brief, Sections, sections
from srgm_lib.settings import Settings
from srgm_lib.tables.publishing import CHANGES, FINGERPRINTS
from srgm_lib.warehouse import reuse
from srgm_lib.warehouse.changes import Past, Present
from srgm_lib.warehouse.draft import Draft
from srgm_lib.warehouse.lookup import of_series
from srgm_lib.warehouse.reuse import Results, Reusable
from srgm_tasks.analysis import analyse, steps_of_a_series
from srgm_tasks.progress import Progress, say
from srgm_tasks.retrying import step, whole
from srgm_tasks.workers import Workers

_SERIES_IN_A_BLOCK, _POINTS_IN_A_BLOCK = 250, 60_000
_WORKERS_TO_A_BLOCK = 2


@dataclass(frozen=True, eq=False)
class Stream:
    """What every block of a run shares. `keys` has each series' fingerprint."""

    draft: Draft
    data: PartedIntake
    plan: Plan
    keys: dict[str, str]
    reusable: Reusable | None
    past: Past
    report: RunReport


@step
def open_stream(draft: Draft, data: PartedIntake, plan: Plan, settings: Settings) -> Stream:
    keys, past = reuse.fingerprints(data.fingerprints, plan), draft.past(settings)
    if reusable := draft.reusable(keys):
        say(f"Reusing the results of {len(reusable):,} of {len(keys):,} series.")
    report = RunReport(draft.preview(), data.tables, list(keys))
    return Stream(draft, data, plan, keys, reusable, past, report)


@step
def render_sections(workers: Workers, tables: Results, brief: Brief) -> Sections:
    return workers.call(sections, tables, brief)


def _finish(
    stream: Stream, block: Present, workers: Workers, progress: Progress
) -> tuple[Results, Sections]:
    names, plan = [one.name for one in block.series], stream.plan
    parts = stream.reusable.results(names) if stream.reusable else []
    known = {name for part in parts for name in part[FINGERPRINTS.name]["series"].to_pylist()}
    if known:
        progress.advance(len(known) * steps_of_a_series(plan))
    others = [one for one in block.series if one.name not in known]
    parts += analyse(stream.draft, others, stream.keys, plan, workers, progress)
    tables = reuse.merge(parts, names)
    tables[CHANGES.name] = stream.past.changes(Present(block.series, {**block.tables, **tables}))
    shown = needed({**block.tables, **tables})
    return tables, render_sections(workers, whole(shown), whole(stream.report.brief))


# Not a `step`: the tasks inside it are tried again themselves.
finish_block = Task(_finish, name="finish_block", cache_policy=NO_CACHE, persist_result=False)


def _blocks(stream: Stream) -> Iterator[Present]:
    """Also adds each part's own tables to the draft, as the part is reached."""
    for part in stream.data.parts:
        series, tables = part.load()
        stream.draft.add(tables)
        tables["notes"] = stream.data.tables["notes"]
        for own in groups(series, _SERIES_IN_A_BLOCK, _POINTS_IN_A_BLOCK):
            wanted = of_series([one.name for one in own])
            yield Present(own, {name: table.filter(wanted) for name, table in tables.items()})


def _release_memory() -> None:
    """A finished task's arguments and result lie in a cycle, and allocators keep what is freed."""
    gc.collect()
    pa.default_memory_pool().release_unused()


def write_series(stream: Stream, workers: Workers) -> None:
    """Adds every series' rows and summary to the draft, and its entry to the report."""
    progress = Progress("Fitting", len(stream.keys) * steps_of_a_series(stream.plan))
    under_way: deque[PrefectFuture[tuple[Results, Sections]]] = deque()

    def write_next() -> None:
        tables, (entries, summaries) = under_way.popleft().result()
        stream.draft.add(tables, summaries)
        stream.report.add(entries)

    # A block's sections queue behind the next block's batches. Two more keep the workers busy.
    most = 2 + -(-workers.size // _WORKERS_TO_A_BLOCK)
    for block in _blocks(stream):
        under_way.append(finish_block.submit(whole(stream), whole(block), workers, progress))
        if len(under_way) == most:
            write_next()
            _release_memory()
    while under_way:
        write_next()
        _release_memory()


@step
def write_report(stream: Stream) -> None:
    """Adds what concerns the run as a whole."""
    missing = stream.past.missing(stream.keys)
    page = stream.report.page(missing["series"].to_pylist())
    stream.draft.add({**stream.data.tables, CHANGES.name: missing}, {"report.html": page})
