"""`srgm retract`, and the loads and retractions that are due."""

import json
import os
import re
import shutil
import signal
from functools import cache
from itertools import count
from pathlib import Path
from unittest import mock

import duckdb
import pytest

from srgm.cli import main
from srgm_lib import s3
from srgm_lib.errors import InputError
from srgm_lib.tables import TABLES
from srgm_lib.warehouse import current_runs, list_runs, loads, open_store, read_current
from srgm_lib.warehouse.loads import load
from tests.warehouse import victim
from tests.warehouse.services import query, rows_of
from tests.warehouse.test_kills import FORKS

MANUAL = (Path(__file__).parents[2] / "docs/operating.md").read_text()
anywhere = pytest.mark.parametrize("out", ["folder", "s3"], indirect=True)


@pytest.fixture
def srgm(out, capsys):
    def srgm(*arguments):
        capsys.readouterr()
        with mock.patch.dict(os.environ):
            return main([*arguments, "--out", out]), *capsys.readouterr()

    return srgm


def held(url):
    """The runs in a warehouse, on which all its tables must agree."""
    names = ["runs", "selected", "series", *["loads"] * url.startswith("delta")]
    (run_ids,) = {frozenset(row[0] for row in rows_of(url, name, "run_id")) for name in names}
    return run_ids


def ids(*runs):
    return {run.run_id for run in runs}


def files(store, folder):
    return {name: store.read(f"{folder}/{name}") for name in store.names(folder)}


def by_the_manuals_query(store, folder):
    """The current runs, as DuckDB finds them in a copy of the files under `runs`."""
    for run_id in store.names("runs"):
        for name, content in files(store, f"runs/{run_id}").items():
            open_store(str(folder / "out")).write(f"runs/{run_id}/{name}", content)
    statement = re.search(r"(?s)```sql\n(.*?)```", MANUAL)[1].replace("'out/", f"'{folder}/out/")
    return {row[0] for row in duckdb.connect().execute(statement).fetchall()}


@anywhere
def test_a_retracted_run_keeps_its_files_and_the_one_before_is_current(
    put, store, out, srgm, tmp_path
):
    good, bad = put("gamma"), put("pareto")
    before = files(store, bad.folder)
    for _ in range(2):
        status, _, errors = srgm("retract", bad.run_id)
        assert status == 0 and good.run_id in errors
        assert list_runs(store) == list_runs(store, [good, bad]) == [good]
        assert files(store, f"retracted/{bad.run_id}") == before
    assert store.names("runs") == [good.run_id]
    assert read_current(out, "selected")["model"].to_pylist() == ["gamma"] * 2
    assert by_the_manuals_query(store, tmp_path / "copy") == ids(good)


@pytest.mark.parametrize("name", ["20240101T000000Z-00000000", "..", "../runs", ""])
def test_a_name_that_is_no_run_is_refused(put, store, srgm, name):
    run = put()
    status, _, errors = srgm("retract", name)
    assert (status, list_runs(store)) == (2, [run]) and "holds no run" in errors


def test_the_warehouse_goes_back_one_run_at_a_time(put, store, srgm, warehouse):
    other, first = put(dataset="rail"), put("gamma")
    second, future = put("pareto", names="abc"), put(day=30)
    for run in (other, first, second, future):
        load(store, run, warehouse)
    for run, left in ((future, [second]), (second, [first]), (first, [])):
        assert srgm("retract", run.run_id, "--warehouse", warehouse)[0] == 0
        assert held(warehouse) == ids(other, *left)
        if not warehouse.startswith("delta"):
            assert {*query(warehouse, "SELECT run_id FROM latest_selected")} == {
                (run_id,) for run_id in ids(other, *left)
            }
        assert loads.due(store, list_runs(store), warehouse) == []
    again = put("pareto")
    assert load(store, again, warehouse) and held(warehouse) == ids(other, again)


def test_retracting_a_replaced_run_leaves_the_current_one(put, store, srgm, warehouse):
    old, new = put("gamma"), put("pareto")
    load(store, old, warehouse), load(store, new, warehouse)
    assert srgm("retract", old.run_id, "--warehouse", warehouse)[0] == 0
    assert held(warehouse) == ids(new)


def test_the_next_load_completes_retractions_made_without_the_warehouse(
    put, store, srgm, warehouse
):
    runs = [put(model, warehouse=warehouse) for model in ("gamma", "frechet", "pareto")]
    load(store, runs[-1], warehouse)
    for run in runs[1:]:
        assert "The next load" in srgm("retract", run.run_id)[2]
    for flags in ([], ["--warehouse", warehouse]):
        status, output, errors = srgm("status", "--format=json", *flags)
        assert (status, json.loads(output)[0]["status"]) == (1, "load_due")
        assert "2024-03-01" in errors
    assert "withdrawn" in srgm("load", "--warehouse", warehouse)[2]
    assert held(warehouse) == ids(runs[0])
    assert srgm("status")[0] == srgm("status", "--warehouse", warehouse)[0] == 0
    srgm("retract", runs[0].run_id)
    assert srgm("load", "--warehouse", warehouse)[0] == 0 and held(warehouse) == set()


def test_a_run_that_is_copied_back_is_current_and_loaded_again(put, store, out, srgm, warehouse):
    good, doubted = put("gamma"), put("pareto")
    load(store, doubted, warehouse)
    for _ in range(2):
        srgm("retract", doubted.run_id, "--warehouse", warehouse)
        assert held(warehouse) == ids(good)
        shutil.copytree(f"{out}/retracted/{doubted.run_id}", f"{out}/{doubted.folder}")
        srgm("load", "--warehouse", warehouse)
        assert held(warehouse) == ids(doubted)


def test_a_run_that_reached_only_some_delta_tables_leaves_them_all(put, store, out, srgm, tmp_path):
    url, good, bad = f"delta://{tmp_path}/lake", put("gamma"), put("pareto")
    load(store, good, url)
    last = max("selected", "series", key=list(TABLES).index)
    Path(out, bad.folder, f"{last}.parquet").write_bytes(b"{")
    with pytest.raises(InputError, match="damaged"):
        load(store, bad, url)
    assert srgm("retract", bad.run_id, "--warehouse", url)[0] == 0
    assert held(url) == ids(good)


def test_a_retraction_takes_its_settings_from_the_config_file(put, store, out, tmp_path):
    url, run, config = f"duckdb:///{tmp_path}/w.duckdb", put(), tmp_path / "srgm.toml"
    load(store, run, url)
    config.write_text(f'out = "{out}"\nwarehouse = "{url}"\nhorizon = 5\ninputs = ["a.csv"]')
    assert main(["retract", run.run_id, "--config", str(config)]) == 0
    assert (list_runs(store), held(url)) == ([], set())


def test_a_retraction_whose_warehouse_refuses_is_due(put, store, srgm, postgres_url, monkeypatch):
    good, bad = put("gamma"), put("pareto")
    load(store, bad, postgres_url)
    with monkeypatch.context() as patch:
        patch.setenv("SRGM_WAREHOUSE_PASSWORD", "mistyped")
        status, _, errors = srgm("retract", bad.run_id, "--warehouse", postgres_url)
    assert status == 2 and "Repeat this command" in errors
    assert srgm("status")[0] == 1
    assert srgm("retract", bad.run_id, "--warehouse", postgres_url)[0] == srgm("status")[0] == 0
    assert held(postgres_url) == ids(good)


def test_a_damaged_run_of_the_past_does_not_keep_out_the_others(put, store, out, warehouse):
    damaged, missed, tonight, other = put(day=1), put(day=2), put(day=3), put(dataset="rail")
    Path(out, damaged.folder, "series.parquet").write_bytes(b"{")
    with pytest.raises(loads.Incomplete, match=r"2024-03-01 is still due.*damaged"):
        loads.complete(store, warehouse, [tonight], print, catch_up=[("pipeline", "cars")])
    assert held(warehouse) == ids(missed, tonight)
    assert loads.due(store, list_runs(store), warehouse) == [damaged, other]


def test_status_only_looks_at_a_warehouse(put, srgm, warehouse, tmp_path):
    put()
    status, _, errors = srgm("status", "--warehouse", warehouse)
    assert status == 1 and "A load of 'cars' is due" in errors
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert srgm("status")[0] == 0


def test_status_needs_no_access_to_the_warehouse_of_a_config_file(
    put, srgm, postgres_url, tmp_path, monkeypatch
):
    put()
    monkeypatch.setenv("SRGM_WAREHOUSE_PASSWORD", "mistyped")
    (config := tmp_path / "srgm.toml").write_text(f'warehouse = "{postgres_url}"')
    status, _, errors = srgm("status", "--config", str(config))
    assert status == 0 and "was not checked" in errors
    assert srgm("status", "--warehouse", postgres_url)[0] == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("out", "warehouse", "replaces"),
    [
        ("folder", "duckdb", True),
        ("folder", "postgres", True),
        ("folder", "delta", True),
        ("folder", "delta", False),
        ("s3", "delta", True),
    ],
    indirect=["out", "warehouse"],
)
def test_after_a_kill_at_any_step_the_run_is_current_or_withdrawn_and_a_repeat_completes_it(
    put, store, out, srgm, warehouse, replaces, tmp_path, monkeypatch
):
    monkeypatch.setattr(s3, "client", cache(s3.client))  # It is slow to make.
    good, seen = put("gamma"), set()
    load(store, good, warehouse)
    for step in count(1):
        bad = put("pareto", day=1 if replaces else 2)
        load(store, bad, warehouse)
        before, whole = ids(bad) | (set() if replaces else ids(good)), files(store, bad.folder)
        command = ["retract", bad.run_id, "--warehouse", warehouse]
        arguments = (step, [*command, "--out", out], dict(os.environ))
        process = FORKS.Process(target=victim.die_at_step, args=arguments)
        process.start()
        process.join()
        if process.exitcode == 0:
            break
        assert process.exitcode == -signal.SIGKILL

        current = ids(*current_runs(list_runs(store)))
        assert current in (before, ids(good))
        assert by_the_manuals_query(store, tmp_path / str(step)) == current
        assert files(store, bad.folder if current == before else f"retracted/{bad.run_id}") == whole
        loaded = consistent_runs(warehouse)
        assert loaded in (before, ids(good))
        assert loaded == current or srgm("status")[0] == 1
        seen.add((current == before, loaded == before))

        assert srgm(*command)[0] == srgm("status")[0] == 0
        assert store.names("runs") == [good.run_id] and held(warehouse) == ids(good)
        assert files(store, f"retracted/{bad.run_id}") == whole
    assert seen == {(True, True), (False, True), (False, False)}


def consistent_runs(url):
    """In Delta, those that `loads` names, each of which must be whole in the versions named."""
    if not url.startswith("delta"):
        return held(url)
    import polars as pl

    named = rows_of(url, "loads", "run_id", "table_name", "version")
    for run_id, name, version in named:
        rows = pl.read_delta(f"{url[8:]}/{name}", version=version).filter(run_id=run_id)
        assert len(rows) == (1 if name == "runs" else 2)
    return {row[0] for row in named}


def test_the_manuals_delta_example_gives_the_last_date(put, store, tmp_path, monkeypatch, recwarn):
    monkeypatch.chdir(tmp_path)
    runs = [put(day=2), put(day=9), put(day=1), put(day=20, dataset="rail")]
    for run in runs:
        load(store, run, "delta://lake")
    names = {}
    exec(re.search(r"(?s)```python\n(.*?)```", MANUAL)[1], names)
    assert names["rows"]["run_id"].to_pylist() == [runs[1].run_id] * 2
    assert not [warning for warning in recwarn if "deprecated" in str(warning.message)]
