import json
import resource
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from srgm_lib.errors import InputError
from srgm_lib.tables import TABLES
from srgm_lib.versions import source_hash
from srgm_lib.warehouse import draft, list_runs, open_store, publishing, read_current, s3_store

anywhere = pytest.mark.parametrize("out", ["folder", "s3"], indirect=True)
on_s3 = pytest.mark.parametrize("out", ["s3"], indirect=True)


def models(out, **wanted):
    return read_current(out, "selected", **wanted)["model"].to_pylist()


# One core, and an interpreter that keeps its lock: Arrow's threads are still waiting at the exit.
READ_AND_EXIT = """
import os, sys
from srgm_lib.warehouse import list_runs, open_store, read_table
store = open_store(sys.argv[1])
(run,) = list_runs(store)
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
sys.setswitchinterval(1000)
for _ in range(3):
    read_table(store, run, "selected")
sum(range(3_000_000))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux pins a process to a core")
def test_a_process_that_exits_right_after_reading_a_run_exits_cleanly(put, out):
    put()
    assert subprocess.run([sys.executable, "-c", READ_AND_EXIT, out], timeout=60).returncode == 0


def test_duckdb_and_pandas_read_the_files_unaided(put, out):
    run = put()
    rows = duckdb.sql(f"SELECT run_id, dataset, as_of, series FROM '{out}/runs/*/selected.parquet'")
    assert rows.fetchall() == [(run.run_id, "cars", date(2024, 3, 1), name) for name in "ab"]
    assert list(pd.read_parquet(f"{out}/{run.folder}/selected.parquet").model) == ["weibull"] * 2


@anywhere
def test_the_same_rerun_publishes_nothing_unless_forced(put, store):
    first = put()
    assert put(workers=7, keep_runs=3) == first
    assert store.names("runs") == [first.run_id]
    assert put(force=True) != first


def test_going_back_to_earlier_settings_makes_them_current_again(put, out):
    runs = [put("gamma"), put("pareto"), put("gamma")]
    assert len({run.run_id for run in runs}) == 3
    assert models(out) == ["gamma"] * 2


def test_other_settings_or_other_code_publish_anew(put, monkeypatch):
    first, second = put(), put(seed=1)
    monkeypatch.setattr(draft, "versions", lambda: {"source": "edited"})
    assert len({run.run_id for run in (first, second, put(seed=1))}) == 3


def test_the_code_version_follows_the_source_and_nothing_else(tmp_path):
    (tmp_path / "model.py").write_bytes(b"a = 1\n")
    before = source_hash(tmp_path)
    (tmp_path / "__pycache__").mkdir()
    (tmp_path / "__pycache__/model.pyc").write_bytes(b"compiled")
    (tmp_path / "model.py").write_bytes(b"a = 1\r\n")
    assert source_hash(tmp_path) == before
    (tmp_path / "model.py").write_bytes(b"a = 2\n")
    assert source_hash(tmp_path) != before


def test_undated_data_is_not_published_again_the_next_day(put, monkeypatch):
    first = put(day=None)

    class Tomorrow(date):
        @classmethod
        def today(cls):
            return first.as_of + timedelta(days=1)

    monkeypatch.setattr(draft, "date", Tomorrow)
    assert put(day=None) == first
    assert put("gamma", day=None).as_of == Tomorrow.today()


@anywhere
def test_each_dataset_and_date_has_its_own_current_run(put, out):
    put("gamma", day=2), put("pareto", day=1), put("weibull", day=1), put("frechet", dataset="rail")
    assert models(out)[::2] == ["weibull", "gamma", "frechet"]
    assert models(out, latest=True)[::2] == ["gamma", "frechet"]
    assert models(out, dataset="cars", as_of=date(2024, 3, 1)) == ["weibull"] * 2


def test_a_study_does_not_displace_the_pipelines_run(put, out):
    put()
    put(flow="nvp", tables={"nvp_sizes": TABLES["nvp_sizes"].from_rows([{"n_versions": 3}])})
    assert models(out) == ["weibull"] * 2
    assert read_current(out, "runs")["flow"].to_pylist() == ["nvp", "pipeline"]


@anywhere
def test_equal_runs_at_once_leave_one(put, store):
    with ThreadPoolExecutor(4) as threads:
        runs = list(threads.map(lambda _: put(), range(4)))
    assert {run.run_id for run in runs} == set(store.names("runs"))
    assert len(store.names("runs")) == 1


@anywhere
def test_a_repeated_key_is_refused_and_leaves_nothing(put, store):
    good, bad = (TABLES["series"].from_rows([{"series": "a"}] * n) for n in (1, 2))
    with pytest.raises(ValueError, match="same key"):
        put(tables={"selected": TABLES["selected"].from_rows([]), "series": bad})
    assert store.names("runs") == store.names(".work/drafts") == []
    assert put(tables={"series": good}).tables["series"] == 1


def test_a_write_that_the_system_cuts_short_leaves_the_old_run_and_no_litter(put, store, out):
    old, limits = put(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError, match=r"File too large.*TMPDIR"):
            put("gamma")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (store.names("runs"), store.names(".work/drafts")) == ([old.run_id], [])
    put("gamma")
    assert models(out) == ["gamma"] * 2


def test_a_dead_runs_draft_is_swept_and_a_live_ones_is_not(put, store):
    store.write(".work/drafts/dead/fits.parquet", b"half")
    with store.draft("alive") as folder:
        store.write(f"{folder}/fits.parquet", b"half")
        put()
        assert store.names(".work/drafts") == ["alive", "alive.lock"]


@on_s3
def test_on_s3_a_killed_runs_files_are_no_run_and_are_removed_later(put, store, out, monkeypatch):
    run = put()
    store.write("runs/dead/selected.parquet", store.read(f"{run.folder}/selected.parquet"))
    store.write(".work/drafts/dead", b"")
    store.write(f".work/drafts/{run.run_id}", b"")
    store.write(".work/lock", b"left by the dead run")
    assert models(out) == ["weibull"] * 2
    monkeypatch.setattr(s3_store, "_DRAFT_LEASE", timedelta(0))
    monkeypatch.setattr(s3_store, "_LOCK_LEASE", timedelta(0))
    later = put(day=2)
    assert set(store.names("runs")) == {run.run_id, later.run_id}


def test_a_missing_bucket_is_bad_input(s3_out):
    with pytest.raises(InputError, match="Check the bucket"):
        list_runs(open_store("s3://no-such-bucket/x"))


@anywhere
def test_pruning_takes_superseded_runs_first_and_spares_other_datasets(put, store):
    other, first = put(dataset="rail"), put(day=1)
    put("gamma", day=2)
    second = put("pareto", day=2)
    publishing.prune(store, second, keep=2)
    assert list_runs(store) == [other, first, second]
    assert len(store.names("runs")) == 3


def test_pruning_after_a_backfill_keeps_it_and_the_latest(put, store):
    put(day=5)
    latest, backfilled = put(day=9), put(day=1)
    publishing.prune(store, backfilled, keep=1)
    assert list_runs(store) == [latest, backfilled]


def test_a_later_format_is_refused_by_name(put, out):
    path = Path(out, put().folder, "manifest.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 2}))
    with pytest.raises(InputError, match="later srgm"):
        models(out)


@pytest.mark.parametrize("name", ["manifest.json", "selected.parquet"])
def test_a_damaged_file_is_named(put, out, name):
    Path(out, put().folder, name).write_bytes(b"{")
    with pytest.raises(InputError, match=f"{name} is damaged"):
        models(out)


def test_a_column_that_an_older_run_lacks_reads_as_null(put, out):
    path = Path(out, put().folder, "selected.parquet")
    pd.read_parquet(path).drop(columns="model").to_parquet(path)
    put("gamma", day=2)
    assert models(out) == [None, None, "gamma", "gamma"]


def test_a_datasets_name_never_becomes_a_path(put, tmp_path):
    run = put(dataset="../../x")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert run.dataset == "../../x"
