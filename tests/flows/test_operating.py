"""Overrides, secrets, the server's address and `srgm status`."""

import asyncio
import json
import os
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from unittest import mock
from uuid import uuid4

import httpx
import polars as pl
import pytest

from srgm.server import process
from srgm_lib.errors import InputError
from srgm_lib.settings import Settings
from srgm_lib.settings.passwords import parse, with_secrets
from srgm_lib.tables import TABLES
from srgm_lib.warehouse.draft import Draft
from tests.flows.running import QUICK, table
from tests.warehouse.services import PASSWORD, query


def run_deployed(flow, deployed, given, **options):
    """Runs a deployment as a worker does, but in this process."""
    from prefect import get_client
    from prefect.flow_engine import run_flow

    deployment = flow.to_deployment(uuid4().hex, parameters=deployed, **options).apply()
    with get_client(sync_client=True) as client:
        flow_run = client.create_flow_run_from_deployment(deployment, parameters=given)
    return run_flow(flow, flow_run, flow_run.parameters, return_type="state")


def test_an_override_changes_only_what_it_names(run, log):
    from srgm_flows.pipeline import pipeline

    first = Path(log).read_text().splitlines()[1].split(",")[0]
    settings = QUICK | {"where": [f"series={first}"], "mission_time": 2, "horizon": 5, "seed": 7}
    # The target is valid only together with the deployment's mission.
    override = {"horizon": 26, "target_reliability": 0.9, "seed": 0}
    deployed = {"inputs": [str(log)], "settings": settings}
    published = run_deployed(pipeline, deployed, {"settings": override}).result()
    assert Settings(**published.run.settings) == Settings(**settings | override)
    assert table(published, "series")["series"].to_pylist() == [first]


def test_null_unsets_a_list_and_any_other_setting_of_a_deployment(run, log):
    from srgm_flows.pipeline import pipeline

    settings = QUICK | {"where": ["series=simulated_1"], "confidence": 0.8}
    deployed = {"inputs": [str(log)], "settings": settings}
    given = {"settings": {"where": None, "confidence": None}}
    published = run_deployed(pipeline, deployed, given).result()
    assert Settings(**published.run.settings) == Settings(**QUICK)
    assert len(table(published, "series")) == 3


def test_a_renamed_flow_takes_its_settings_as_a_dict(run, log):
    from srgm_flows.pipeline import pipeline

    published = pipeline.with_options(name="reliability")([str(log)], QUICK | {"horizon": 5})
    assert Settings(**published.run.settings) == Settings(**QUICK, horizon=5)


def test_a_secrets_password_lasts_only_for_its_subflow(run, log, postgres_url, monkeypatch):
    from prefect import flow
    from prefect.blocks.system import Secret

    monkeypatch.setenv("SRGM_WAREHOUSE_PASSWORD", "the caller's own")
    Secret(value=PASSWORD).save("database", overwrite=True)
    query(
        postgres_url,
        "CREATE TABLE log AS SELECT t, 30 / t AS failures FROM generate_series(1, 9) t",
    )
    settings = {"query": "SELECT * FROM log", "group_by": [], "warehouse": postgres_url}

    @flow
    def parent():
        run(postgres_url, **settings, source_secret="database", warehouse_secret="database")
        assert PASSWORD not in os.environ.values()
        assert os.environ["SRGM_WAREHOUSE_PASSWORD"] == "the caller's own"
        with pytest.raises(InputError, match="SRGM_SOURCE_PASSWORD"):
            run(postgres_url, **settings)

    parent()
    assert query(postgres_url, "SELECT count(*) FROM latest_selected") == [(1,)]


def test_an_override_of_a_study_keeps_the_rest_and_a_wrong_one_fails(server, log):
    from srgm_flows.nvp import nvp

    deployed = {"settings": {"reliabilities": [0.7, 0.8, 0.9], "target": 0.5}}
    used = run_deployed(nvp, deployed, {"settings": {"target": None}}).result().run.settings
    assert (used["reliabilities"], used["target"]) == ([0.7, 0.8, 0.9], None)
    state = run_deployed(nvp, deployed, {"settings": {"cautious": True}})
    assert state.is_failed() and "only with from_run" in state.message


def test_a_nightly_run_that_loses_its_server_has_crashed_and_not_failed(server):
    from srgm_tasks.deployed.flow import deployable
    from srgm_tasks.deployed.recovery import WATCHED

    @deployable("cut-off")
    def cut_off(settings: dict | None = None):
        raise httpx.ConnectError("Connection refused")

    assert run_deployed(cut_off, {}, {}, tags=[WATCHED]).is_crashed()


def test_a_run_loads_delta_tables_that_equal_its_parquet(run, srgm):
    published = run(warehouse="delta://lake")
    for name in published.run.loaded_tables:
        parquet, key = pl.read_parquet(f"{published.address}/{name}.parquet"), TABLES[name].key
        assert pl.read_delta(f"lake/{name}").sort(key).equals(parquet.sort(key)), name
    assert "already there" in srgm("load", "--warehouse=delta://lake")[2]


@pytest.mark.parametrize("password", ["1234.50", "1e3", "true", "null", '"quoted"', "007", 1234])
def test_a_secret_is_used_as_it_was_written(server, password):
    from prefect.blocks.system import Secret

    from srgm_tasks.publishing import secret_password

    Secret(value=password).save("numeric", overwrite=True)
    with secret_password("numeric", "SRGM_SOURCE_PASSWORD"):
        address = with_secrets(parse("postgresql://me@127.0.0.1/db"), "SRGM_SOURCE_PASSWORD")
    assert address.password == str(password)


def test_a_secret_that_was_saved_as_a_fraction_is_refused(server):
    from prefect.blocks.system import Secret

    from srgm_tasks.publishing import secret_password

    Secret(value=1234.50).save("numeric", overwrite=True)
    with pytest.raises(InputError, match="Save it as text"):
        secret_password("numeric", "SRGM_SOURCE_PASSWORD")


ADDRESS_IN_USE = """
from srgm.server.embedded import prefect_server
with prefect_server():
    from prefect import get_client
    print(get_client().api_url)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("prefect.toml", '[api]\nurl = "{}"'),
        (".env", "PREFECT_API_URL={}"),
        ("pyproject.toml", '[tool.prefect]\napi.url = "{}"'),
        ("unrelated.toml", 'url = "{}"'),
    ],
)
def test_the_servers_address_is_the_one_in_prefects_settings(server, log, monkeypatch, name, text):
    monkeypatch.delenv("PREFECT_API_URL")
    Path(name).write_text(text.format(server))
    used = subprocess.check_output([sys.executable, "-c", ADDRESS_IN_USE], text=True, timeout=300)
    assert used.startswith("http://127.0.0.1:")
    assert used.startswith(server) == (name != "unrelated.toml")


def test_the_server_stops_in_order_with_and_without_prefects_private_names(monkeypatch):
    from prefect.server.utilities.messaging.memory import Topic

    waits, topic = [], Topic("events")
    monkeypatch.setattr(Topic, "by_name", lambda name: topic)
    monkeypatch.setattr(asyncio, "sleep", mock.AsyncMock(side_effect=waits.append))
    subscription = topic.subscribe()
    asyncio.run(process._history_is_read())
    assert max(waits) < 1
    for owner, name in ((subscription, "_queue"), (topic, "_subscriptions")):
        delattr(owner, name)
        waits.clear()
        asyncio.run(process._history_is_read())
        assert max(waits) >= 1


def publish(dataset, day, hours_ago):
    run = Draft("pipeline", dataset, date(2024, 3, day), Settings()).publish()
    path = Path("out", run.folder, "manifest.json")
    then = datetime.now(UTC) - timedelta(hours=hours_ago)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"committed_at": then.isoformat()}))
    return run.run_id


def test_status_gives_each_datasets_age_and_an_exit_status(srgm, log):
    assert srgm("status")[0] == 2
    cars, rail = publish("cars", 9, hours_ago=50), publish("rail", 10, hours_ago=3)
    publish("cars", 1, hours_ago=0)  # A backfill.
    status, output, errors = srgm("status", "--format=json")
    assert [list(row.values()) for row in json.loads(output)] == [
        ["cars", "overdue", 50.0, "2024-03-09", cars, 0],
        ["rail", "ok", 3.0, "2024-03-10", rail, 0],
    ]
    assert status == 1 and "'cars'" in errors and "rail" not in errors
    assert srgm("status", "--dataset=rail")[0] == srgm("status", "--max-age=51")[0] == 0
    assert srgm("status", "--dataset=ships")[0] == srgm("status", "--max-age=nan")[0] == 2
