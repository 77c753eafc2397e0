"""A load touches only srgm's own tables, views and columns."""

import json
import shutil
from dataclasses import replace
from datetime import date
from pathlib import Path

import deltalake
import pyarrow as pa
import pytest

from srgm_lib.tables import TABLES
from srgm_lib.tables.declaration import FLAG, SERIES_NAME, TEXT, Column, Table
from srgm_lib.warehouse.loads import load, ownership
from tests.warehouse.services import query, rows_of

FIRST_RELEASE = json.loads((Path(__file__).parents[1] / "released/26f66fd.json").read_text())
REVIEWS = Table("reviews", "series", ("series",), (SERIES_NAME, Column("passed", FLAG, "")))
in_sql = pytest.mark.parametrize("warehouse", ["duckdb", "postgres"], indirect=True)


@pytest.fixture
def later_release(monkeypatch):
    """When called, srgm gains the table `reviews`, and `selected` gains the column `remark`."""

    def upgrade():
        columns = (*TABLES["selected"].columns, Column("remark", TEXT, ""))
        monkeypatch.setitem(TABLES, "selected", replace(TABLES["selected"], columns=columns))
        monkeypatch.setitem(TABLES, "reviews", REVIEWS)

    return upgrade


def tables(*names, series="a"):
    return {name: TABLES[name].from_rows([{"series": series}]) for name in ("selected", *names)}


def users_table(url, name, run):
    """A table that looks like one of srgm's, with a row about this run."""
    if url.startswith("delta://"):
        row = {"run_id": run.run_id, "dataset": "cars", "as_of": run.as_of, "series": "mine"}
        deltalake.write_deltalake(f"{url[8:]}/{name}", pa.Table.from_pylist([row]))
        return
    query(
        url,
        f"CREATE TABLE {name} AS SELECT run_id, dataset, as_of, 'mine' AS series FROM runs; "
        f"CREATE VIEW latest_{name} AS SELECT series AS own FROM {name}",
    )


def assert_untouched(url, name):
    assert rows_of(url, name, "series") == [("mine",)]
    assert url.startswith("delta") or query(url, f"SELECT own FROM latest_{name}") == [("mine",)]


def without_record(url):
    """As the releases that kept no record left it."""
    if url.startswith("delta://"):
        shutil.rmtree(f"{url[8:]}/srgm_tables")
    else:
        query(url, "DROP TABLE srgm_tables")


@pytest.mark.parametrize("recorded", [True, False])
def test_the_users_tables_keep_their_rows_whatever_their_names(
    put, store, warehouse, later_release, recorded
):
    old = put("gamma")
    load(store, old, warehouse)
    if not recorded:
        without_record(warehouse)
    for name in ("sign_offs", "reviews", "demonstration", "fingerprints"):
        users_table(warehouse, name, old)
    later_release()
    for series in "ab":
        new = put(
            series, tables=tables("reviews", "fingerprints", series=series) | empty("demonstration")
        )
        assert load(store, new, warehouse)
    for name in ("sign_offs", "reviews", "demonstration", "fingerprints"):
        assert_untouched(warehouse, name)
    view = "" if warehouse.startswith("delta") else "latest_"
    for name in ("selected", "srgm_reviews", "srgm_fingerprints"):
        assert rows_of(warehouse, view + name, "run_id", "series") == [(new.run_id, "b")]
    assert rows_of(warehouse, "series", "run_id") == []
    recorded = {name for (name,) in rows_of(warehouse, "srgm_tables", "table_name")}
    assert recorded - {"series"} == {
        *("runs", "selected", "srgm_reviews", "srgm_fingerprints", "srgm_demonstration")
    }


def empty(name):
    return {name: TABLES[name].from_rows([])}


def test_a_table_that_only_a_later_release_knows_is_still_srgms(
    put, store, tmp_path, later_release, monkeypatch
):
    url = f"duckdb:///{tmp_path}/w.duckdb"
    later_release()
    load(store, put("gamma", tables=tables("reviews")), url)
    assert query(url, "SELECT count(*) FROM reviews") == [(1,)]
    monkeypatch.undo()
    load(store, put(), url)
    assert query(url, "SELECT count(*) FROM reviews") == [(0,)]


def test_the_users_column_keeps_its_name_and_values(put, store, warehouse, later_release):
    load(store, put(names="a"), warehouse)
    if warehouse.startswith("delta://"):
        table = deltalake.DeltaTable(f"{warehouse[8:]}/selected")
        table.alter.add_columns([deltalake.Field("remark", "long")])
        table.update({"remark": "7"})
    else:
        query(warehouse, "ALTER TABLE selected ADD COLUMN remark BIGINT")
        query(warehouse, "UPDATE selected SET remark = 7")
    later_release()
    for day in (2, 3):
        rows = TABLES["selected"].from_rows([{"series": "a", "remark": "srgm's"}])
        load(store, put(day=day, tables={"selected": rows}), warehouse)
    loaded = rows_of(warehouse, "selected", "remark", "srgm_remark")
    assert loaded == [(7, None), (None, "srgm's"), (None, "srgm's")]


@in_sql
@pytest.mark.parametrize(
    "taken",
    ["VIEW latest_reviews", "TABLE latest_reviews", "VIEW reviews", "TABLE Reviews"],
)
def test_a_new_table_avoids_any_name_that_is_taken(put, store, warehouse, later_release, taken):
    query(warehouse, f"CREATE {taken} AS SELECT 1 AS own")
    later_release()
    load(store, put(tables=tables("reviews")), warehouse)
    assert query(warehouse, f"SELECT * FROM {taken.split()[1]}") == [(1,)]
    query(warehouse, f"DROP {taken}")
    load(store, put(day=2, tables=tables("reviews")), warehouse)
    assert query(warehouse, "SELECT as_of FROM latest_srgm_reviews") == [(date(2024, 3, 2),)]


def test_a_folder_of_plain_files_does_not_become_a_delta_table(put, store, tmp_path, later_release):
    (folder := tmp_path / "lake/reviews").mkdir(parents=True)
    (folder / "mine.parquet").touch()
    later_release()
    load(store, put(tables=tables("reviews")), url := f"delta://{tmp_path}/lake")
    assert [path.name for path in folder.iterdir()] == ["mine.parquet"]
    assert rows_of(url, "srgm_reviews", "series") == [("a",)]


def test_a_materialized_view_takes_a_name_too(put, store, postgres_url, later_release):
    query(postgres_url, "CREATE MATERIALIZED VIEW reviews AS SELECT 1 AS own")
    later_release()
    load(store, put(tables=tables("reviews")), postgres_url)
    assert query(postgres_url, "SELECT series FROM srgm_reviews") == [("a",)]


@in_sql
def test_what_the_user_put_in_the_place_of_srgms_is_the_users(put, store, warehouse, later_release):
    old = put("gamma", tables=tables("fingerprints"))
    load(store, old, warehouse)
    query(
        warehouse,
        "DROP VIEW latest_fingerprints; DROP TABLE fingerprints; DROP VIEW latest_selected",
    )
    query(warehouse, "CREATE VIEW latest_selected AS SELECT series AS own FROM selected")
    users_table(warehouse, "fingerprints", old)
    later_release()
    load(store, put(tables=tables("fingerprints", series="b")), warehouse)
    assert_untouched(warehouse, "fingerprints")
    assert query(warehouse, "SELECT own FROM latest_selected") == [("b",)]


@in_sql
def test_every_table_of_the_first_release_is_taken_over(put, store, warehouse):
    def everything(model):
        return put(model, tables={n: TABLES[n].from_rows([]) for n in TABLES if n != "runs"})

    load(store, everything("gamma"), warehouse)
    without_record(warehouse)
    statements = []
    loaded = {name: table for name, table in TABLES.items() if table.is_loaded}
    for name, table in loaded.items():
        statements.append(f"DROP VIEW latest_{name}")
        if released := FIRST_RELEASE["tables"].get(name):
            added = {*table.schema.names} - released["columns"].keys()
            statements += [f'ALTER TABLE {name} DROP COLUMN "{column}"' for column in added]
        else:
            statements.append(f"DROP TABLE {name}")
    query(warehouse, "; ".join(statements))
    new = everything("pareto")
    assert load(store, new, warehouse)
    assert {name for (name,) in rows_of(warehouse, "srgm_tables", "table_name")} == {*loaded}
    assert query(warehouse, "SELECT run_id FROM latest_runs") == [(new.run_id,)]


def test_the_reserved_names_are_those_of_the_first_release():
    assert ownership._LISTED["reserved"].keys() == FIRST_RELEASE["tables"].keys()
