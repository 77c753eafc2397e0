import fcntl
import json
from datetime import UTC, date, datetime
from pathlib import Path

import duckdb
import httpx
import pandas as pd
import pytest

from srgm_lib import analysis, intake
from srgm_lib.errors import InputError, TransientError
from srgm_lib.intake import ingestion
from srgm_lib.tables import TABLES
from srgm_lib.warehouse import list_runs, open_store, read_current
from srgm_tasks.deployed.schedule import last_whole_day
from tests.flows.running import (
    REPOSITORY,
    ask,
    events,
    eventually,
    results,
    table,
    write_counts,
    write_field_log,
)
from tests.warehouse.services import PASSWORD, query


def record(published):
    return table(published, "runs").to_pylist()[0]


def tasks_of(server, published, last="announce"):
    wanted = {"flow_run_id": {"any_": [record(published)["flow_run_id"]]}}

    def finished():
        found = ask(server, "task_runs/filter", task_runs=wanted)
        done = any(t["name"].startswith(last) and t["state_type"] == "COMPLETED" for t in found)
        return done and found

    return eventually(finished)


@pytest.mark.smoke
def test_a_run_publishes_the_grid_and_leaves_its_tasks_and_summary_in_prefect(run, server):
    published = run(optimizers=["newton", "l-bfgs-b"], warehouse="duckdb:///w.duckdb")
    with duckdb.connect("w.duckdb") as warehouse:
        assert warehouse.sql("SELECT count(*) FROM fits").fetchall() == [(3 * 2 * 2,)]
    assert len(table(published, "fits")) == 3 * 2 * 2
    assert published.run.tables.keys() == {n for n in TABLES if not n.startswith(("nvp", "neuro"))}
    assert "simulated_2" in Path(published.address, "report.html").read_text(encoding="utf-8")
    assert len(list(Path(published.address, "summaries").glob("*.md"))) == 3
    row = record(published)
    assert (row["rows_read"], row["rows_used"], row["rows_rejected"]) == (72, 72, 0)
    assert [*json.loads(row["stage_seconds"])] == [
        "read",
        "validate",
        "derive",
        "analyse",
        "report",
    ]
    names = " ".join(task["name"] for task in tasks_of(server, published))
    assert all(
        name in names for name in ("validate", "fit batch 1, l-bfgs-b", "conclude", "publish")
    )
    of_this_run = {"flow_run_id": {"any_": [row["flow_run_id"]]}}
    (artifact,) = ask(server, "artifacts/filter", artifacts=of_this_run)
    assert "| goel&#95;okumoto | growth |" in artifact["data"]


@pytest.mark.smoke
def test_a_rerun_publishes_nothing_and_a_forced_one_computes_everything_again(run):
    first, again, forced = run(), run(), run(force=True, keep_runs=1)
    assert (again.run, again.is_new, forced.is_new) == (first.run, False, True)
    assert table(forced, "fingerprints")["reused"].to_pylist() == [False] * 3
    assert list_runs(open_store("out")) == [forced.run]


def test_unchanged_series_are_reused_and_a_surge_is_announced(run, log, server):
    first = run(dataset="surge")
    with log.open("a") as file:
        file.write("simulated_2,25,90\n")
    second = run(dataset="surge")
    assert table(second, "fingerprints")["reused"].to_pylist() == [True, False, True]
    assert results(second.run) == results(run(dataset="surge", force=True).run)
    assert record(second)["previous_run_id"] == first.run.run_id
    (event,) = events(server, "srgm.change.outside_interval", "surge")
    assert (event["resource"]["srgm.series"], event["payload"]["current"]) == ("simulated_2", "90")


def test_data_that_ends_long_before_the_as_of_date_is_called_stale(run, server, tmp_path):
    published = run(write_field_log(tmp_path / "stale.csv"), group_by=[], as_of="2021-06-01")
    assert "stale" in table(published, "notes")["topic"].to_pylist()
    assert events(server, "srgm.data.stale", "stale")[0]["payload"]["days"] > 90


def test_a_locked_file_is_read_on_the_retry(run, log, monkeypatch):
    read, faults = intake.ingest, []

    def read_then_unlock(*arguments, **options):
        try:
            return read(*arguments, **options)
        except TransientError as fault:
            faults.append(fault)
            writer.close()
            raise

    monkeypatch.setattr(intake, "ingest", read_then_unlock)
    with log.open() as writer:
        fcntl.flock(writer, fcntl.LOCK_EX)
        assert run().is_new
    assert len(faults) == 1


def test_too_many_bad_rows_stop_the_run_at_the_first_try_and_are_written_out(run, log, monkeypatch):
    log.write_text("series,t,failures\n" + "".join(f"=cmd,{t},{-(t % 2)}\n" for t in range(1, 21)))
    validate, tries = ingestion.validate, []
    monkeypatch.setattr(ingestion, "validate", lambda *given: tries.append(1) or validate(*given))
    with pytest.raises(InputError, match="Nothing was published") as raised:
        run(dataset="../x")
    (path,) = Path("out/rejected").iterdir()
    assert str(path) in str(raised.value)
    rejected = pd.read_csv(path)
    assert set(range(2, 22, 2)) <= set(rejected.source_row)
    assert rejected.row_text[0] == "'=cmd,1,-1"
    assert (tries, list_runs(open_store("out"))) == ([1], [])


def test_awkward_names_stay_text_all_the_way(run, log, tmp_path):
    names = ["<script>", "=1+1", "../x", "a'; DROP TABLE", "차량", "{name}"]
    rows = pd.read_csv(log).query("series == 'simulated_1'")
    pd.concat(rows.assign(series=name) for name in names).to_csv(log, index=False)
    published = run(dataset="../{차}'", warehouse="duckdb:///w.duckdb")
    loaded = query("duckdb:///w.duckdb", "SELECT series FROM latest_selected")
    assert sorted(loaded) == sorted((name,) for name in names)
    assert len(list(Path(published.address, "summaries").iterdir())) == len(names)
    assert {path.name for path in tmp_path.iterdir()} == {"log.csv", "out", "w.duckdb"}


def test_s3_gets_the_same_results_and_the_same_reruns(run, s3_out):
    published = run(out=s3_out)
    assert published.address == f"{s3_out}/runs/{published.run.run_id}"
    assert not run(out=s3_out).is_new
    assert results(published.run, s3_out) == results(run().run)
    assert len(read_current(s3_out, "selected")) == 3


def test_a_password_from_a_secret_appears_nowhere(run, server, postgres_url, monkeypatch):
    from prefect.blocks.system import Secret

    monkeypatch.delenv("SRGM_WAREHOUSE_PASSWORD")
    Secret(value=PASSWORD).save("warehouse", overwrite=True)
    published = run(warehouse=postgres_url, warehouse_secret="warehouse")
    assert query(postgres_url, "SELECT count(*) FROM latest_selected") == [(3,)]
    flow_run = record(published)["flow_run_id"]

    def whole_log():
        logs = str(ask(server, "logs/filter", logs={"flow_run_id": {"any_": [flow_run]}}))
        return "Loaded into" in logs and logs

    recorded = [
        eventually(whole_log),
        httpx.get(f"{server}/flow_runs/{flow_run}").text,
        tasks_of(server, published, "load"),
        record(published),
        *(path.read_bytes() for path in Path("out").rglob("*.*") if path.is_file()),
    ]
    assert "s3cr3t" not in str(recorded)


def test_after_a_failed_load_the_run_stands_and_load_completes_it(run, srgm, postgres_url):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SRGM_WAREHOUSE_PASSWORD", "mistyped")
        with pytest.raises(InputError, match="`srgm load`"):
            run(warehouse=postgres_url)
    assert srgm("load", "--warehouse", postgres_url)[0] == 0
    assert query(postgres_url, "SELECT count(*) FROM latest_selected") == [(3,)]
    assert "already there" in srgm("load", "--warehouse", postgres_url)[2]


def test_a_users_model_reaches_the_workers(run, monkeypatch):
    monkeypatch.setattr("srgm_lib.models.registry._registered", {})
    Path("mine.py").write_text(
        "import numpy as np, srgm_lib\n"
        "srgm_lib.register_model('mine', lambda t, b: -np.expm1(-b * t), {'b': 'rate'})\n"
    )
    fits = table(run(plugins=["mine.py"], models=["goel_okumoto", "mine"]), "fits").to_pandas()
    by_model = fits.pivot(index="series", columns="model", values="log_likelihood")
    assert list(by_model.mine) == pytest.approx(list(by_model.goel_okumoto))


def test_fanned_out_cells_give_what_one_call_gives(run, log):
    from srgm_lib.settings import Settings

    published = run(optimizers=["powell", "newton"])
    settings = Settings(**published.run.settings)
    direct = analysis.analyse(intake.ingest([log], settings).series, analysis.make_plan(settings))
    for name, rows in results(published.run).items():
        assert rows.drop_columns("dataset").to_pylist() == direct[name].to_pylist()


@pytest.mark.parametrize(("zone", "day"), [("Asia/Seoul", 4), ("UTC", 3), ("America/Chicago", 3)])
def test_a_schedule_observes_up_to_yesterday_in_its_own_time_zone(zone, day):
    assert last_whole_day(datetime(2024, 3, 4, 17, tzinfo=UTC), zone) == date(2024, 3, day)


def test_the_demos_alarms_reach_the_changes_the_summary_and_prefect_once(run, server):
    demo = REPOSITORY / "data/simulated_vehicles.csv"
    first, second = (run(demo, group_by=[], as_of=date(2022, 12, day)) for day in (30, 31))
    (change,) = table(first, "changes").to_pylist()
    assert "builds from 2020-10" in change["message"] and "since about 2022-0" in change["message"]
    (summary,) = Path(second.address, "summaries").glob("*.md")
    assert "Any alarm?" in summary.read_text(encoding="utf-8").splitlines()[4]
    assert "alarm" not in table(second, "changes")["change"].to_pylist()
    assert len(events(server, "srgm.change.alarm", "simulated_vehicles")) == 1


def test_a_run_in_many_blocks_publishes_what_one_block_would(run, log, monkeypatch):
    def in_order(rows):
        rows = rows.drop_columns([name for name in rows.column_names if name.endswith("run_id")])
        return rows.sort_by("series") if "change" in rows.column_names else rows

    def two_nights(out):
        write_counts(log, 7)
        first = run(out=out)
        rows = pd.read_csv(log).query("series != 'simulated_3'")
        rows.loc[len(rows) + 99] = ["simulated_6", 25, 90]
        rows.to_csv(log, index=False)
        second = run(out=out)
        assert sum(table(second, "fingerprints", out)["reused"].to_pylist()) == 5
        assert {"missing_series", "outside_interval"} <= {
            *table(second, "changes", out)["change"].to_pylist()
        }
        return [
            {name: in_order(table(night, name, out)) for name in night.run.tables}
            | {"runs": None}
            | {path.name: path.read_text() for path in Path(night.address).glob("summaries/*")}
            for night in (first, second)
        ]

    whole = two_nights("whole")
    monkeypatch.setattr("srgm_lib.engine._SERIES_IN_A_BLOCK", 2)
    assert two_nights("blocks") == whole
