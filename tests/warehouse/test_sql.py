import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import psycopg
import pytest

from srgm_lib.errors import InputError, TransientError
from srgm_lib.intake import ingest
from srgm_lib.settings import Settings
from srgm_lib.tables import TABLES
from srgm_lib.warehouse.loads import postgres_database, sql
from tests.warehouse.services import PASSWORD, query

AWKWARD = [
    "<script>",
    "=1+1",
    "../x",
    "a'; DROP TABLE runs; --",
    "차량",
    'q"\n\\.\n%s $1',
    "",
    "\\N",
]


@pytest.fixture(params=["duckdb", "postgres"])
def url(request, tmp_path):
    if request.param == "postgres":
        return request.getfixturevalue("postgres_url")
    return f"duckdb:///{tmp_path}/srgm.duckdb"


def state(url):
    """What two tables and the list of runs say; a load must move them together."""
    return [
        query(url, f"SELECT {column} FROM {table} ORDER BY as_of, 1")
        for table, column in (("selected", "model"), ("series", "status"), ("runs", "run_id"))
    ]


def expected(model, run):
    return [[(model,)] * 2, [(model,)] * 2, [(run.run_id,)]]


def before_reading(monkeypatch, table, action):
    read = sql.read_batches

    def read_after_action(store, run, name):
        if name == table:
            action()
        return read(store, run, name)

    monkeypatch.setattr(sql, "read_batches", read_after_action)


def test_every_declared_table_loads_with_its_types(put, store, url):
    samples = {"string": "x", "int64": 2**40, "double": 0.1 + 0.2, "bool": True}
    rows = {
        name: {c.name: samples.get(str(c.type), date(2001, 1, 15)) for c in table.columns}
        for name, table in TABLES.items()
        if table.is_loaded
        if name != "runs"
    }
    run = put(tables={name: TABLES[name].from_rows([row]) for name, row in rows.items()})
    sql.load(store, run, url)
    for name, row in rows.items():
        loaded = query(url, f"SELECT * FROM latest_{name}")
        assert loaded == [(run.run_id, "cars", date(2024, 3, 1), *row.values())]


def test_the_database_itself_refuses_a_repeated_key(put, store, url):
    sql.load(store, put(), url)
    with pytest.raises(Exception, match=r"(?i)duplicate key"):
        query(url, "INSERT INTO selected SELECT * FROM selected")


def test_a_rerun_replaces_its_date_and_an_older_run_never_does(put, store, url):
    old, new = put("gamma", names="abc"), put("pareto")
    assert [sql.load(store, run, url) for run in (old, new, new, old)] == [True, True, False, False]
    assert state(url) == expected("pareto", new)


def test_the_views_show_each_datasets_last_date(put, store, url):
    study = {"nvp_sizes": TABLES["nvp_sizes"].from_rows([{"n_versions": 3}])}
    for run in (
        put("gamma", day=2),
        put("pareto", day=1),
        put("frechet", dataset="rail"),
        put(day=2, flow="nvp", tables=study),
        put(day=3, flow="nvp", tables=study),
    ):
        sql.load(store, run, url)
    latest = query(url, "SELECT DISTINCT dataset, model FROM latest_selected ORDER BY 1")
    assert latest == [("cars", "gamma"), ("rail", "frechet")]
    assert query(url, "SELECT count(*) FROM selected") == [(6,)]


def test_users_text_stays_text(put, store, url):
    for model in ("gamma", None):
        sql.load(store, put(model, names=AWKWARD, dataset=AWKWARD[3]), url)
    rows = query(url, "SELECT series, dataset, model FROM latest_selected")
    assert sorted(rows) == [(name, AWKWARD[3], None) for name in sorted(AWKWARD)]


def test_a_nul_character_does_not_stop_a_load_into_postgres(put, store, postgres_url):
    sql.load(store, put(names=["a\0b"]), postgres_url)
    assert query(postgres_url, "SELECT series FROM selected") == [("a\ufffdb",)]


def test_an_older_warehouse_gains_the_new_columns_and_tables(put, store, url):
    sql.load(store, put(), url)
    query(url, "DROP VIEW latest_selected; DROP VIEW latest_series; DROP TABLE series")
    query(url, "ALTER TABLE selected DROP COLUMN model")
    query(url, "CREATE VIEW latest_selected AS SELECT * FROM selected")
    sql.load(store, put("gamma", day=2), url)
    assert query(url, "SELECT model FROM latest_selected") == [("gamma",)] * 2
    assert query(url, "SELECT count(*), count(model) FROM selected") == [(4, 2)]
    assert query(url, "SELECT count(*) FROM latest_series") == [(2,)]


def test_someone_elses_table_of_the_same_name_is_left_alone(put, store, url):
    query(url, "CREATE TABLE series AS SELECT 1 AS episode")
    with pytest.raises(InputError, match="table series that srgm did not make"):
        sql.load(store, put(), url)
    assert query(url, "SELECT * FROM series") == [(1,)]


def test_a_load_that_fails_halfway_changes_nothing(put, store, url, monkeypatch):
    old = put("gamma")
    sql.load(store, old, url)
    before_reading(monkeypatch, "series", lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        sql.load(store, put("pareto"), url)
    assert state(url) == expected("gamma", old)


def test_loads_at_once_into_a_new_database_leave_the_newest_run(put, store, url):
    runs = [put(model) for model in ("gamma", "frechet", "pareto")]
    with ThreadPoolExecutor(6) as threads:
        list(threads.map(lambda run: sql.load(store, run, url), runs * 2))
    assert state(url) == expected("pareto", runs[-1])


def test_readers_see_the_old_rows_during_a_load(put, store, postgres_url, monkeypatch):
    old, seen = put("gamma"), []
    sql.load(store, old, postgres_url)
    before_reading(monkeypatch, "series", lambda: seen.append(state(postgres_url)))
    sql.load(store, put("pareto"), postgres_url)
    assert seen == [expected("gamma", old)]


def test_stopping_postgres_during_a_load_keeps_the_old_rows(put, store, postgres, postgres_url):
    old, new = put("gamma"), put("pareto")
    sql.load(store, old, postgres_url)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(TransientError):
        before_reading(patch, "series", postgres.stop)
        sql.load(store, new, postgres_url)
    postgres.start()
    assert state(postgres_url) == expected("gamma", old)
    sql.load(store, new, postgres_url)
    assert state(postgres_url) == expected("pareto", new)


@pytest.mark.parametrize(
    "holding", ["LOCK selected", f"SELECT pg_advisory_xact_lock({postgres_database._LOAD_LOCK})"]
)
@pytest.mark.parametrize("own_timeout", [False, True])
def test_a_lock_that_stays_ends_the_load(
    put, store, postgres_url, monkeypatch, holding, own_timeout
):
    old, new = put("gamma"), put("pareto")
    sql.load(store, old, postgres_url)
    for name in ("_WAIT_FOR_LOADS", "_WAIT_FOR_TABLES"):
        monkeypatch.setattr(postgres_database, name, "1h" if own_timeout else "50ms")
    options = "-cstatement_timeout%3D20s" + "%20-clock_timeout%3D50ms" * own_timeout
    with psycopg.connect(postgres_url, password=PASSWORD) as other:
        other.execute(holding)
        with pytest.raises(TransientError, match="held a lock for too long"):
            sql.load(store, new, f"{postgres_url}?options={options}")
    assert state(postgres_url) == expected("gamma", old)


def test_a_table_of_several_pieces_loads_whole(put, store, url, monkeypatch):
    monkeypatch.setattr("srgm_lib.warehouse.runs._ROWS_AT_ONCE", 2)
    sql.load(store, put(names="abcde"), url)
    assert query(url, "SELECT series FROM selected ORDER BY 1") == [(name,) for name in "abcde"]


def test_a_wrong_password_is_bad_input_and_is_not_shown(put, store, postgres_url, monkeypatch):
    monkeypatch.setenv("SRGM_WAREHOUSE_PASSWORD", "mistyped")
    with pytest.raises(InputError, match="SRGM_WAREHOUSE_PASSWORD") as raised:
        sql.load(store, put(), postgres_url)
    assert "mistyped" not in str(raised.value)


@pytest.mark.parametrize("name", ["log.csv", "notes.txt"])
def test_a_file_that_is_no_duckdb_database_is_refused_and_left_alone(put, store, tmp_path, name):
    (tmp_path / name).write_text("t,failures\n1,2\n")
    with pytest.raises(InputError, match="not a DuckDB database"):
        sql.load(store, put(), f"duckdb:///{tmp_path / name}")
    assert (tmp_path / name).read_text() == "t,failures\n1,2\n"


def test_a_duckdb_file_that_is_open_elsewhere_is_a_passing_fault(put, store, tmp_path):
    path = tmp_path / "open.duckdb"
    hold = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", hold, path], **pipes) as other:
        other.stdout.readline()
        with pytest.raises(TransientError, match="open in another program"):
            sql.load(store, put(), f"duckdb:///{path}")


def test_a_query_on_postgres_is_an_input_whose_password_is_not_recorded(postgres_url, monkeypatch):
    monkeypatch.setenv("SRGM_SOURCE_PASSWORD", PASSWORD)
    query(postgres_url, "CREATE TABLE log (registration_date DATE, failure_date TIMESTAMP)")
    query(postgres_url, "INSERT INTO log VALUES ('2001-02-01', '2002-10-25 17:20')")
    intake = ingest([postgres_url], Settings(query="SELECT * FROM log"))
    assert intake.tables["failures"]["failure_time"].to_pylist() == [631]
    assert list(intake.input_hashes) == [postgres_url]
