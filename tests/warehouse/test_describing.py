"""Comments in the warehouse, dbt's sources, and pruning."""

import json
import os
import subprocess
import sys
from datetime import date
from pathlib import Path

import deltalake
import pytest
import yaml

from benchmarks.without_prefect import night
from srgm.cli import main
from srgm_lib.warehouse import list_runs, loads
from tests.checks.feeds import feed
from tests.warehouse.services import query, rows_of


def comments(url):
    """Those of the table `selected`, and of its columns `as_of` and `model`."""
    if url.startswith("delta://"):
        table = deltalake.DeltaTable(f"{url[8:]}/selected")
        fields = {field.name: field.metadata["comment"] for field in table.schema().fields}
        return [table.metadata().description, fields["as_of"], fields["model"]]
    if url.startswith("duckdb:"):
        of = "SELECT comment FROM duckdb_{}() WHERE table_name = 'selected'"
        statements = [of.format("tables")]
        statements += [of.format("columns") + f" AND column_index = {n}" for n in (3, 5)]
    else:
        statements = [f"SELECT col_description('selected'::regclass, {n})" for n in (0, 3, 5)]
    return [query(url, statement)[0][0] for statement in statements]


def test_tables_and_columns_get_their_descriptions_and_keep_the_users(put, store, warehouse):
    loads.load(store, put(), warehouse)
    described = [
        "One row per series.",
        "Last day observed; for undated data, the day of first publication.",
        "The selected model; null if none could be fitted.",
    ]
    assert comments(warehouse) == described
    if not warehouse.startswith("delta://"):
        query(warehouse, "COMMENT ON TABLE selected IS 'Ours.'")
        query(warehouse, "COMMENT ON COLUMN selected.model IS NULL")
        loads.load(store, put("gamma"), warehouse)
        assert comments(warehouse) == ["Ours.", *described[1:]]


@pytest.mark.slow
def test_old_dates_leave_the_warehouse_and_are_not_due_again(put, store, out, warehouse):
    for day in (1, 2, 3):
        put(day=day, names=["a"])
    put(day=1, names=["b"], dataset="vans")
    put(day=1, names=["c"], flow="study")
    for _ in range(2):
        assert main(["load", "--out", out, "--warehouse", warehouse, "--keep-dates", "2"]) == 0
        assert rows_of(warehouse, "selected", "series", "as_of") == [
            (name, date(2024, 3, day)) for name, day in (("a", 2), ("a", 3), ("b", 1), ("c", 1))
        ]
    assert loads.due(store, list_runs(store), warehouse) == []


def test_the_sources_are_the_tables_that_a_run_would_load(tmp_path, capsys):
    file = tmp_path / "sources.yml"
    for _ in range(2):
        assert main(["export", str(file), "--tables", "forecasts"]) == 0
    tables = yaml.safe_load(file.read_text())["sources"][0]["tables"]
    assert {table["name"] for table in tables} == {
        *("forecasts", "runs", "series", "checks", "changes", "notes")
    }
    file.write_text("version: 2\n")
    empty = f"--warehouse=duckdb:///{tmp_path}/empty.duckdb"
    for call, cause in (
        ([file], "srgm did not write it"),
        ([tmp_path / "sources.txt"], "Use .pdf, .xlsx or .yml"),
        ([tmp_path / "new.yml", empty], "has none of srgm's tables"),
        ([tmp_path / "new.yml", "--tables=forcasts"], "there is no table 'forcasts'"),
    ):
        assert main(["export", *map(str, call)]) == 2
        assert cause in " ".join(capsys.readouterr().err.split())


@pytest.fixture
def dbt(tmp_path):
    """Runs dbt on `w.duckdb`, and gives its results by the name of each test or source."""
    program = Path(os.environ.get("SRGM_DBT") or Path(sys.prefix, "dbt/bin/dbt"))
    if not program.exists():
        stop = pytest.fail if os.environ.get("SRGM_REQUIRE_SERVICES") else pytest.skip
        stop("dbt is not installed: use `make install-dbt`")
    project = {"name": "user", "profile": "user", "flags": {"send_anonymous_usage_stats": False}}
    output = {"type": "duckdb", "path": str(tmp_path / "w.duckdb")}
    profiles = {"user": {"target": "own", "outputs": {"own": output}}}
    (tmp_path / "models").mkdir()
    (tmp_path / "dbt_project.yml").write_text(yaml.safe_dump(project))
    (tmp_path / "profiles.yml").write_text(yaml.safe_dump(profiles))
    quiet = {"DO_NOT_TRACK": "1", "DBT_SEND_ANONYMOUS_USAGE_STATS": "false", "HOME": str(tmp_path)}

    def dbt(*command):
        done = subprocess.run([program, *command], cwd=tmp_path, env=quiet, capture_output=True)
        file = tmp_path / "target" / ("sources.json" if "source" in command else "run_results.json")
        assert file.exists() and b"Deprecat" not in done.stdout, done.stdout.decode()
        results = json.loads(file.read_text())["results"]
        return {result["unique_id"].split(".", 2)[2]: result["status"] for result in results}

    return dbt


@pytest.mark.slow
def test_dbt_finds_the_warehouse_fresh_and_its_keys_sound(dbt, store, out, tmp_path):
    url, (claims, units) = f"duckdb:///{tmp_path}/w.duckdb", feed()
    query(url, "CREATE TABLE calendar (day DATE)")
    units.to_csv(fleet := tmp_path / "fleet.csv", index=False)
    for as_of in ("2022-10-20", "2022-10-31"):
        run, _ = night(claims, out, fleet=fleet, group_by="line", as_of=as_of)
        loads.load(store, run, url)
    assert main(["export", str(tmp_path / "models/sources.yml"), "--warehouse", url]) == 0
    assert dbt("source", "freshness") == {"srgm.runs": "pass"}
    results = dbt("test")
    assert {*results.values()} == {"pass"}
    assert sum("key_is_unique" in name for name in results) == len(run.loaded_tables)

    twice = (
        "CREATE OR REPLACE TABLE srgm_calendar AS FROM srgm_calendar UNION ALL FROM srgm_calendar"
    )
    query(url, f"{twice}; UPDATE runs SET committed_at = committed_at - INTERVAL 3 DAY")
    assert [*dbt("test", "--select", "srgm_calendar_key_is_unique").values()] == ["fail"]
    assert dbt("source", "freshness") == {"srgm.runs": "error"}
