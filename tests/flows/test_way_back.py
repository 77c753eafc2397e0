"""What-ifs, failed loads, retractions and failed clean-ups, through the real flow."""

import json
from datetime import date
from pathlib import Path
from uuid import uuid4

import pytest

from srgm_lib.errors import InputError
from srgm_lib.warehouse import list_runs, open_store
from tests.flows.running import QUICK, ask, eventually, finished, table, write_field_log
from tests.flows.test_operating import run_deployed
from tests.flows.test_pipeline import events
from tests.warehouse.services import PASSWORD, query

WAREHOUSE = "duckdb:///w.duckdb"


def test_a_what_if_is_compared_with_production_and_leaves_it_alone(run, server, log):
    from srgm_flows.what_if import what_if

    dataset, feed = uuid4().hex, write_field_log(Path("field.csv"))
    settings = {"dataset": dataset, "group_by": [], "warehouse": WAREHOUSE, "keep_runs": 1}
    production = run(feed, **settings, target_intensity=1e-9)
    deployed = {"inputs": [str(feed)], "settings": QUICK | settings}
    given = {"target_intensity": 1e3, "out": "out", "warehouse": "duckdb:///other.duckdb"}
    tried = run_deployed(what_if, deployed, {"settings": given}).result()
    assert tried.address == f"out/what-if/{tried.run.folder}"
    assert "verdict" in table(tried, "changes", "out/what-if")["change"].to_pylist()
    stale = {"as_of": str(date(production.run.as_of.year + 1, 12, 1))}
    late = run_deployed(what_if, deployed, {"settings": stale}).result()
    assert "days before" in str(table(late, "notes", "out/what-if")["message"].to_pylist())

    assert list_runs(open_store("out")) == [production.run]
    assert query(WAREHOUSE, "SELECT run_id FROM runs") == [(production.run.run_id,)]
    assert not Path("other.duckdb").exists()
    # Events arrive in order, so none of the what-ifs' can still be on its way after this run's.
    run(feed, **settings, target_intensity=1e-9, force=True)
    eventually(lambda: len(events(server, "srgm.run.published", dataset)) > 1)
    wanted = {"event": {"prefix": ["srgm."]}, "resource": {"labels": {"srgm.dataset": dataset}}}
    sent = ask(server, "events/filter", filter=wanted)["events"]
    assert {event["payload"].get("address", "")[:9] for event in sent} == {"out/runs/"}


def test_the_next_run_completes_a_failed_load_and_a_retraction(run, srgm, log, postgres_url):
    feed = write_field_log(Path("field.csv"))
    last = run(feed, group_by=[], out="trial").run.as_of

    def night(days_before):
        as_of = date.fromordinal(last.toordinal() - days_before)
        return run(feed, group_by=[], warehouse=postgres_url, as_of=as_of).run

    mistaken = night(2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SRGM_WAREHOUSE_PASSWORD", "mistyped")
        with pytest.raises(InputError, match="The next run completes"):
            night(1)
    for flags in ([], ["--warehouse", postgres_url]):
        status, output, _ = srgm("status", "--format=json", *flags)
        assert (status, json.loads(output)[0]["status"]) == (1, "load_due")
    assert srgm("retract", mistaken.run_id)[0] == 0
    night(0)
    loaded = query(postgres_url, "SELECT run_id FROM selected ORDER BY as_of")
    assert loaded == [(each.run_id,) for each in list_runs(open_store("out"))] and len(loaded) == 2
    assert srgm("status")[0] == srgm("status", "--warehouse", postgres_url)[0] == 0


def test_a_retraction_reads_the_password_from_a_secret(run, server, postgres_url, monkeypatch):
    from prefect.blocks.system import Secret

    published = run(warehouse=postgres_url)
    monkeypatch.delenv("SRGM_WAREHOUSE_PASSWORD")
    Secret(value=PASSWORD).save("warehouse", overwrite=True)
    flags = ["--warehouse", postgres_url, "--warehouse-secret", "warehouse"]
    status, _, errors = finished("srgm", "retract", published.run.run_id, *flags)
    assert status == 0, errors
    assert query(postgres_url, "SELECT count(*) FROM selected") == [(0,)]


def test_a_failed_clean_up_after_the_commit_loses_neither_events_nor_load(
    run, server, s3_out, s3_answers
):
    def no_deletes(request, body):
        if request.method == "DELETE" or "delete" in request.args:
            return 403, "AccessDenied"

    s3_answers(no_deletes)
    dataset = uuid4().hex
    published = run(out=s3_out, dataset=dataset, warehouse=WAREHOUSE)
    assert published.is_new and open_store(s3_out).names(".work/batches")
    assert len(events(server, "srgm.run.published", dataset)) == 1
    assert query(WAREHOUSE, "SELECT count(*) FROM latest_selected") == [(3,)]
