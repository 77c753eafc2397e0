import shutil
from contextlib import ExitStack
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

from srgm_lib import intake
from srgm_lib.settings import Settings
from srgm_lib.warehouse import changes, list_runs, read_current, read_table
from srgm_lib.warehouse.loads import sql
from srgm_lib.warehouse.readings import stored_reading
from tests.warehouse.services import query

N_FAILURES = pd.read_csv(Path(__file__).with_name("format_1") / "log.csv").failure_date.count()


@pytest.fixture(params=["format_1", "format_1_3be5592"])
def stored(request):
    return Path(__file__).with_name(request.param)


@pytest.fixture
def old_run(stored, out, store):
    shutil.copytree(stored, out)
    (run,) = list_runs(store)
    return run


def test_every_stored_column_still_reads_with_its_name_type_and_values(stored, old_run, out):
    assert read_current(out, "series")["n_failures"].to_pylist() == [N_FAILURES]
    for name in old_run.tables:
        written = pq.read_table(stored / old_run.folder / f"{name}.parquet")
        assert read_current(out, name).select(written.column_names).equals(written)


def test_it_still_loads_into_sql(old_run, store, tmp_path):
    url = f"duckdb:///{tmp_path}/w.duckdb"
    sql.load(store, old_run, url)
    assert query(url, "SELECT count(*) FROM latest_failures") == [(N_FAILURES,)]


def test_a_new_run_is_still_compared_with_its_forecast(stored, old_run, store):
    log, as_of = pd.read_csv(stored / "log.csv"), old_run.as_of + timedelta(days=7)
    settings = Settings(dataset="log", as_of=as_of)
    surge = log.drop_duplicates("unit_id").assign(failure_date=str(as_of))
    data = intake.ingest([pd.concat([log, surge])], settings)
    tables = {**data.tables, "selected": read_table(store, old_run, "selected")}
    now = intake.Block(data.series, tables)
    with ExitStack() as held:
        (change,) = (
            changes.Past(store, [old_run], as_of, data, settings, held).changes(now).to_pylist()
        )
    assert (change["change"], change["current"]) == ("outside_interval", "30")


def test_its_tables_show_how_its_input_was_read(stored, old_run, store):
    settings, log = Settings(dataset="log"), pd.read_csv(stored / "log.csv")
    reading = stored_reading(store, "pipeline", "log", settings)
    assert reading.choices == {"tables": {"main": {"kind": "field_log"}}, "survivors": "yes"}
    assert not intake.ingest([log], settings, stored=reading).reading_change
    data = intake.ingest([log.dropna(subset="failure_date")], settings, stored=reading)
    assert data.series[0].exposure is not None
    assert "survivors = no (before: yes)" in data.reading_change.message
