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
from tests.warehouse.services import query

STORED = Path(__file__).with_name("format_1")
N_FAILURES = pd.read_csv(STORED / "log.csv").failure_date.count()


@pytest.fixture
def old_run(out, store):
    shutil.copytree(STORED, out)
    (run,) = list_runs(store)
    return run


def test_every_stored_column_still_reads_with_its_name_type_and_values(old_run, out):
    assert read_current(out, "series")["n_failures"].to_pylist() == [N_FAILURES]
    for name in old_run.tables:
        stored = pq.read_table(STORED / old_run.folder / f"{name}.parquet")
        assert read_current(out, name).select(stored.column_names).equals(stored)


def test_it_still_loads_into_sql(old_run, store, tmp_path):
    url = f"duckdb:///{tmp_path}/w.duckdb"
    sql.load(store, old_run, url)
    assert query(url, "SELECT count(*) FROM latest_failures") == [(N_FAILURES,)]


def test_a_new_run_is_still_compared_with_its_forecast(old_run, store):
    log, as_of = pd.read_csv(STORED / "log.csv"), old_run.as_of + timedelta(days=7)
    settings = Settings(dataset="log", as_of=as_of)
    surge = log.drop_duplicates("unit_id").assign(failure_date=str(as_of))
    data = intake.ingest([pd.concat([log, surge])], settings)
    tables = {**data.tables, "selected": read_table(store, old_run, "selected")}
    now = changes.Present(data.series, tables)
    with ExitStack() as held:
        (change,) = changes.Past(store, [old_run], as_of, settings, held).changes(now).to_pylist()
    assert (change["change"], change["current"]) == ("outside_interval", "30")
