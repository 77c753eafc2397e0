"""SIGKILL at random moments of publishing and loading tears and doubles nothing: 4 x 50 kills."""

import multiprocessing
import os
import random
import signal
import time
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path

import polars as pl
import pytest

from srgm_lib.warehouse import list_runs, open_store
from tests.warehouse import victim
from tests.warehouse.services import query
from tests.warehouse.victim import MARKED, size

pytestmark = pytest.mark.slow

KILLS = 50
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(
    ["pytest", "pandas", "duckdb", "psycopg", "sqlalchemy", "deltalake", "boto3", victim.__name__]
)


@pytest.fixture(params=["folder", "duckdb", "postgres", "delta"])
def url(request, tmp_path):
    if request.param == "postgres":
        return request.getfixturevalue("postgres_url")
    urls = {"duckdb": f"duckdb:///{tmp_path}/w.duckdb", "delta": f"delta://{tmp_path}/lake"}
    return urls.get(request.param)


@contextmanager
def working(out, url, first):
    """Gives the victim's messages up to one that is wanted, and kills it on leaving."""
    receiver, sender = FORKS.Pipe(duplex=False)
    process = FORKS.Process(target=victim.work, args=(out, url, first, dict(os.environ), sender))
    process.start()
    sender.close()
    heard = []

    def until(wanted):
        while wanted not in heard:
            assert receiver.poll(300)
            heard.append(receiver.recv())
        return heard

    try:
        yield until
    finally:
        process.kill()
        process.join()
    assert process.exitcode == -signal.SIGKILL
    with receiver, suppress(EOFError):
        until(None)


def the_one_number(marks):
    """Of a table's rows for one run, which must all be there, once each."""
    ((mark, rows),) = Counter(marks).items()
    assert rows == size(int(mark))
    return int(mark)


def published_numbers(out):
    store, numbers = open_store(out), []
    runs = list_runs(store)
    assert store.names("runs") == sorted(run.run_id for run in runs)
    for run in runs:
        folder = Path(out, run.folder)
        numbers.append(int((folder / "report.html").read_text()))
        assert pl.read_parquet(folder / "runs.parquet")["run_id"].to_list() == [run.run_id]
        for name, column in MARKED.items():
            assert (
                the_one_number(pl.read_parquet(folder / f"{name}.parquet")[column]) == numbers[-1]
            )
    assert len(numbers) == len(set(numbers))
    return numbers


def numbers_in_sql(url):
    """One statement, since PostgreSQL may still be committing what the victim last sent."""
    tables = [f"SELECT run_id, '{name}', {column} FROM {name}" for name, column in MARKED.items()]
    rows = query(url, " UNION ALL ".join([*tables, "SELECT run_id, 'runs', '' FROM runs"]))
    run_ids = [run_id for run_id, name, _ in rows if name == "runs"]
    assert {row[0] for row in rows} == set(run_ids)
    return [
        agreed(
            the_one_number(row[2] for row in rows if row[:2] == (run_id, name)) for name in MARKED
        )
        for run_id in run_ids
    ]


def numbers_in_delta(url):
    root = url.removeprefix("delta://")
    # Each table by itself holds one whole run of a date, at any moment.
    for name, column in MARKED.items():
        for _, rows in pl.read_delta(f"{root}/{name}").group_by("as_of"):
            the_one_number(rows[column])
    assert pl.read_delta(f"{root}/runs")["as_of"].is_unique().all()
    numbers = []
    for (run_id,), load in pl.read_delta(f"{root}/loads").group_by("run_id"):
        versions = dict(load.select("table_name", "version").rows())
        assert sorted(load["table_name"]) == sorted([*MARKED, "runs"])
        tables = {n: pl.read_delta(f"{root}/{n}", version=versions[n]) for n in MARKED}
        marks = (tables[name].filter(run_id=run_id)[column] for name, column in MARKED.items())
        numbers.append(agreed(map(the_one_number, marks)))
    return numbers


def agreed(numbers):
    (number,) = set(numbers)
    return number


def assert_whole(out, url, finished):
    """Both dates have one run, none older than the last that was reported finished."""
    assert max(published_numbers(out)) >= finished
    if url:
        earlier, later = sorted((numbers_in_delta if "delta:" in url else numbers_in_sql)(url))
        assert later == earlier + 1 and later >= finished


def test_kills_at_random_moments_tear_and_double_nothing(out, url):
    chance, step = random.Random(0), "loading" if url else "publishing"

    def attempt(finished, seconds=None):
        """Starts with the run that was killed, as a make-up run does. With no time, it finishes."""
        with working(out, url, finished + 1) as until:
            heard = until(step)
            start = time.monotonic()
            until(max(finished + 1, 1)) if seconds is None else time.sleep(seconds)
            taken = time.monotonic() - start
        finished = max([finished, *(each for each in heard if isinstance(each, int))])
        assert_whole(out, url, finished)
        return finished, taken, heard[-1]

    finished, hit = attempt(-1)[0], Counter()
    for kill in range(KILLS):
        if kill % 10 == 0:  # Times the step on the machine as it is now.
            finished, seconds, _ = attempt(finished)
        finished, _, last = attempt(finished, chance.uniform(0, 1.2 * seconds))
        hit[last] += 1
    assert attempt(finished)[0] > finished
    print(f"Killed while: {dict(hit)}; {finished + 1} runs.")
    assert hit[step] >= KILLS / 4
