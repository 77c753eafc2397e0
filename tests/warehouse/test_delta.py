"""Delta tables, in a folder and on S3, as Polars reads them."""

import os
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

import deltalake
import polars as pl
import pyarrow as pa
import pytest

from srgm_lib.errors import InputError
from srgm_lib.settings import Settings
from srgm_lib.tables import TABLES
from srgm_lib.warehouse import list_runs, open_store
from srgm_lib.warehouse.loads import delta, load
from srgm_lib.warehouse.runs import published_schema
from tests.warehouse.test_sql import AWKWARD

anywhere = pytest.mark.parametrize(
    "root", ["folder", pytest.param("s3", marks=pytest.mark.slow)], indirect=True
)


@pytest.fixture
def root(request, tmp_path):
    on_s3 = getattr(request, "param", "folder") == "s3"
    return request.getfixturevalue("s3_out") if on_s3 else str(tmp_path / "a lake")


@pytest.fixture
def url(root):
    return Settings(warehouse=f"delta://{root}").warehouse


def read(root, name, version=None):
    options = None
    if root.startswith("s3://"):
        options = {"aws_endpoint_url": os.environ["AWS_ENDPOINT_URL"], "aws_allow_http": "true"}
    return pl.read_delta(f"{root}/{name}", version=version, storage_options=options)


def column(root, name, wanted):
    return sorted(read(root, name)[wanted])


def consistent(root):
    """The tables of the one loaded run, read as the manual says."""
    return {
        row["table_name"]: read(root, row["table_name"], row["version"]).filter(
            run_id=row["run_id"]
        )
        for row in read(root, "loads").iter_rows(named=True)
    }


def assert_equal_to_the_parquet(tables, out, run):
    assert tables.keys() == {*run.loaded_tables}
    for name, rows in tables.items():
        parquet = pl.read_parquet(f"{out}/{run.folder}/{name}.parquet")
        key = TABLES[name].key
        assert rows.select(parquet.columns).schema == parquet.schema, name
        assert rows.select(parquet.columns).sort(key).equals(parquet.sort(key)), name


@anywhere
def test_a_real_run_reads_back_equal_to_its_parquet(root, url, monkeypatch):
    monkeypatch.setattr("srgm_lib.warehouse.runs._ROWS_AT_ONCE", 40)
    out = str(Path(__file__).parent / "format_1")
    (run,) = list_runs(open_store(out))
    assert load(open_store(out), run, url)
    assert_equal_to_the_parquet({name: read(root, name) for name in run.loaded_tables}, out, run)


def test_every_declared_table_loads_with_its_types(put, store, out, root, url):
    samples = {"string": "x", "int64": 2**40, "double": 0.1 + 0.2, "bool": True}
    rows = {
        name: {c.name: samples.get(str(c.type), date(2001, 1, 15)) for c in table.columns}
        for name, table in TABLES.items()
        if table.is_loaded
        if name != "runs"
    }
    run = put(tables={name: TABLES[name].from_rows([row]) for name, row in rows.items()})
    load(store, run, url)
    assert_equal_to_the_parquet(consistent(root), out, run)


@anywhere
def test_a_reload_replaces_its_dataset_and_date_and_an_older_run_never_does(put, store, root, url):
    study = {"nvp_sizes": TABLES["nvp_sizes"].from_rows([{"n_versions": 3}])}
    others = [put("frechet", day=2), put("gompertz", dataset="rail"), put(flow="nvp", tables=study)]
    old, new = put("gamma", names="abc"), put("pareto")
    assert all(load(store, run, url) for run in others)
    assert [load(store, run, url) for run in (old, new, new, old)] == [True, True, False, False]
    assert column(root, "selected", "model") == sorted(["frechet", "gompertz", "pareto"] * 2)
    loaded = sorted(run.run_id for run in (*others, new))
    assert column(root, "runs", "run_id") == sorted({*column(root, "loads", "run_id")}) == loaded
    assert column(root, "nvp_sizes", "n_versions") == [3]


def test_a_table_that_the_new_run_lacks_or_has_empty_is_emptied(put, store, root, url):
    load(store, put(), url)
    load(store, put("gamma", tables={"series": TABLES["series"].from_rows([])}), url)
    assert len(read(root, "series")) == len(read(root, "selected")) == 0


@pytest.mark.parametrize("dataset", [*filter(None, AWKWARD), "a\\", "long " * 40])
def test_users_text_stays_text(put, store, root, url, dataset):
    for model in ("gamma", None):
        load(store, put(model, names=AWKWARD, dataset=dataset), url)
    rows = read(root, "selected").select("series", "dataset", "model").rows()
    assert sorted(rows) == [(name, dataset, None) for name in sorted(AWKWARD)]


def test_after_a_failed_load_readers_get_the_old_run_until_it_is_completed(
    put, store, out, root, url
):
    old, new = put("gamma"), put("pareto")
    load(store, old, url)
    file = Path(out, new.folder, f"{max('selected', 'series', key=list(TABLES).index)}.parquet")
    content = file.read_bytes()
    file.write_bytes(b"{")
    with pytest.raises(InputError, match="parquet is damaged"):
        load(store, new, url)
    assert column(root, "selected", "run_id") != column(root, "series", "run_id")
    assert_equal_to_the_parquet(consistent(root), out, old)
    file.write_bytes(content)
    assert load(store, new, url)
    assert_equal_to_the_parquet(consistent(root), out, new)


@pytest.mark.slow
@anywhere
def test_loads_at_once_into_a_new_lake_leave_the_newest_run(put, store, root, url):
    runs = [put(model) for model in ("gamma", "frechet", "pareto")]
    with ThreadPoolExecutor(6) as threads:
        list(threads.map(lambda run: load(store, run, url), runs * 2))
    for name, rows in {"selected": 2, "series": 2, "runs": 1, "loads": 3}.items():
        assert column(root, name, "run_id") == [runs[-1].run_id] * rows


@anywhere
def test_a_load_that_is_overtaken_leaves_the_newer_run(put, store, root, url, monkeypatch):
    old, new, write = put("gamma"), put("pareto"), deltalake.write_deltalake

    def write_late(*arguments, **options):
        monkeypatch.setattr(delta.deltalake, "write_deltalake", write)
        load(store, new, url)
        write(*arguments, **options)

    monkeypatch.setattr(delta.deltalake, "write_deltalake", write_late)
    assert not load(store, old, url)
    assert column(root, "selected", "model") == column(root, "series", "status") == ["pareto"] * 2


def test_an_older_lake_gains_the_new_columns(put, store, root, url):
    rows = {"run_id": ["r"], "dataset": ["rail"], "as_of": [date(2020, 1, 1)], "mine": [1]}
    older = published_schema("selected").empty_table().drop_columns("model")
    older = pa.concat_tables([older, pa.table(rows)], promote_options="default")
    deltalake.write_deltalake(f"{root}/selected", older)
    load(store, put(), url)
    loaded = read(root, "selected").sort("dataset").select("model", "mine").rows()
    assert loaded == [("weibull", None), ("weibull", None), (None, 1)]


def test_someone_elses_table_of_the_same_name_is_left_alone(put, store, root, url):
    deltalake.write_deltalake(f"{root}/series", pa.table({"episode": [1]}))
    with pytest.raises(InputError, match="table series that srgm did not make"):
        load(store, put(), url)
    assert read(root, "series").rows() == [(1,)]


def test_an_address_that_holds_no_tables_is_bad_input(put, store, out, s3_out):
    with pytest.raises(InputError, match="is also --out"):
        load(store, put(), f"delta://{out}/")
    with pytest.raises(InputError, match="Check the bucket"):
        load(store, put(), "delta://s3://no-such-bucket/lake")
    with pytest.raises(InputError, match="must name a folder"):
        load(store, put(), f"delta://{__file__}")
    for url in ("delta://", "delta://abfss://lake/x"):
        with pytest.raises(InputError, match="delta://FOLDER"):
            Settings.of(warehouse=url)
