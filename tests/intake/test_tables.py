"""Delta tables, Hive partitions and DuckDB as input."""

import json
import shutil
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import deltalake
import duckdb
import pandas as pd
import pyarrow as pa
import pytest

from srgm_lib.errors import InputError, TransientError
from srgm_lib.intake import ingest, limits
from srgm_lib.intake.ingestion import load
from srgm_lib.settings import Settings
from srgm_lib.warehouse import open_store
from tests.warehouse.services import s3_endpoint, s3_out  # noqa: F401

CLAIMS = pd.DataFrame(
    {
        "id": range(40),
        "created": pd.date_range("2024-01-01", periods=40, freq="3D").date,
        "line": ["A", "B/1", "B/1", "A", "A"] * 8,
    }
)


@pytest.fixture(params=["folder", "s3"])
def placed(request, tmp_path):
    """Gives the address of a folder under `tmp_path`, or of its copy on S3."""

    def placed(name):
        if request.param == "folder":
            return f"{tmp_path}/{name}"
        root = request.getfixturevalue("s3_out")
        store = open_store(root)
        for path in filter(Path.is_file, tmp_path.rglob("*")):
            store.write(path.relative_to(tmp_path).as_posix(), path.read_bytes())
        return f"{root}/{name}"

    return placed


def failures(given, **settings):
    rows = ingest([given], Settings.of(**settings)).tables["observations"].to_pandas()
    return rows.groupby("series").failures.sum().to_dict()


def warnings(data):
    return [n["message"] for n in data.tables["notes"].to_pylist() if n["level"] == "warning"]


def write_claims(folder, **options):
    """Ten of the forty claims are deleted, and their files stay."""
    deltalake.write_deltalake(folder, CLAIMS, **options)
    deltalake.DeltaTable(folder).delete("id < 10")


@pytest.mark.parametrize("name", ["lake/claims", "lake/claims/", "lake"])
def test_a_delta_table_has_its_partition_columns_and_no_deleted_rows(tmp_path, placed, name):
    write_claims(tmp_path / "lake/claims", partition_by=["line"])
    assert failures(placed(name), group_by="line") == {"A": 18, "B/1": 12}


def test_a_delta_table_gives_what_its_rows_give_and_the_same_hash_each_time(tmp_path):
    write_claims(tmp_path / "claims")
    first, second = (ingest([tmp_path / "claims"], Settings()) for _ in range(2))
    frame = ingest([CLAIMS[10:]], Settings(dataset="claims"))
    assert first.tables["observations"] == frame.tables["observations"]
    assert (first.dataset, first.input_hashes) == ("claims", second.input_hashes)


def test_a_pattern_inside_a_delta_table_gets_a_warning(tmp_path, placed):
    write_claims(tmp_path / "claims")
    data = ingest([placed("claims/*.parquet")], Settings())
    assert sum("deleted rows may be among them" in text for text in warnings(data)) == 1


@pytest.mark.parametrize("block_bytes", [8, limits.BLOCK_BYTES])
def test_counts_appended_to_a_delta_table_keep_their_order(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(limits, "BLOCK_BYTES", block_bytes)
    counts = [9, 8, 7, 5, 4, 3, 2, 1, 0]
    for start in range(0, 9, 3):
        rows = pa.table({"failures": counts[start : start + 3]})
        deltalake.write_deltalake(tmp_path, rows, mode="append")
    assert ingest([tmp_path], Settings()).series[0].failures.tolist() == counts


def test_rows_that_a_deletion_vector_hides_are_not_read(tmp_path):
    """deltalake reads deletion vectors but writes none, so this one follows Delta's protocol."""
    for counts in ([9, 99, 8], [4, 2, 1]):
        options = {"mode": "append", "configuration": {"delta.enableDeletionVectors": "true"}}
        deltalake.write_deltalake(tmp_path, pa.table({"failures": counts}), **options)
    lines = (tmp_path / f"_delta_log/{0:020}.json").read_text().splitlines()
    (add,) = (action["add"] for action in map(json.loads, lines) if "add" in action)
    # One 32-bit roaring bitmap, with one array container that holds the row number 1.
    bitmap = struct.pack("<IQI", 1681511377, 1, 0) + struct.pack("<IIHHIH", 12346, 1, 0, 0, 16, 1)
    sealed = struct.pack(">I", len(bitmap)) + bitmap + struct.pack(">I", zlib.crc32(bitmap))
    (file := tmp_path / "vector.bin").write_bytes(b"\1" + sealed)
    vector = {"storageType": "p", "pathOrInlineDv": file.as_uri(), "offset": 1}
    vector |= {"sizeInBytes": len(bitmap), "cardinality": 1}
    actions = [
        {"remove": {"path": add["path"], "dataChange": True}},
        {"add": add | {"deletionVector": vector}},
    ]
    (tmp_path / f"_delta_log/{2:020}.json").write_text("\n".join(map(json.dumps, actions)))
    data = ingest([tmp_path], Settings())
    assert data.tables["observations"]["failures"].to_pylist() == [9, 8, 4, 2, 1]


@pytest.mark.parametrize("lost", ["*.parquet", "_delta_log/*"])
def test_a_damaged_delta_table_is_named(tmp_path, lost):
    write_claims(tmp_path / "claims")
    for path in (tmp_path / "claims").glob(lost):
        path.unlink()
    with pytest.raises(InputError, match=r"Delta table .*claims cannot be read"):
        ingest([tmp_path / "claims"], Settings())


def test_a_delta_table_with_no_rows_is_refused(tmp_path):
    write_claims(tmp_path / "claims")
    deltalake.DeltaTable(tmp_path / "claims").delete()
    with pytest.raises(InputError, match="claims has a header but no rows"):
        ingest([tmp_path / "claims"], Settings())


def write_hive(folder, rows, form, columns):
    with duckdb.connect() as connection:
        connection.register("claims", rows)
        connection.execute(f"COPY claims TO '{folder}' (FORMAT {form}, PARTITION_BY ({columns}))")


@pytest.mark.parametrize(
    ("form", "name"), [("parquet", "claims"), ("csv", "claims"), ("parquet", "claims/**/*.parquet")]
)
def test_a_hive_folder_keeps_its_partition_columns(tmp_path, placed, form, name):
    write_hive(tmp_path / "claims", CLAIMS.assign(plant=[1, 2] * 20), form, "plant, line")
    assert failures(placed(name), group_by="line", where="plant=1") == {"A": 12, "B/1": 8}


def test_a_partition_may_hold_the_date_or_no_value(tmp_path):
    write_hive(tmp_path / "by_day", CLAIMS, "parquet", "created")
    assert failures(tmp_path / "by_day", group_by="line") == {"A": 24, "B/1": 16}
    write_hive(tmp_path / "by_line", CLAIMS, "parquet", "line")
    (tmp_path / "by_line/line=A").rename(tmp_path / "by_line/line=__HIVE_DEFAULT_PARTITION__")
    assert failures(tmp_path / "by_line", where="line=") == {"by_line": 24}


def test_a_folder_above_the_input_or_a_column_that_the_files_have_adds_nothing(tmp_path):
    (folder := tmp_path / "user=me/claims/line=other").mkdir(parents=True)
    CLAIMS.to_csv(folder / "part.csv", index=False)
    (sheet,) = load([folder.parent], Settings()).sheets
    assert sheet.header == ("id", "created", "line")


def test_a_partition_by_the_day_of_the_export_does_not_become_the_failure_date(tmp_path):
    rows = CLAIMS.assign(date=["2024-06-01"] * 20 + ["2024-06-02"] * 20)
    write_hive(tmp_path / "claims", rows, "csv", "date")
    read, plain = ingest([tmp_path / "claims"], Settings()), ingest([CLAIMS], Settings())
    assert read.tables["observations"]["failures"] == plain.tables["observations"]["failures"]


def test_large_partitions_are_read_in_blocks_with_their_columns(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 64)
    write_hive(tmp_path / "claims", CLAIMS, "csv", "line")
    assert failures(tmp_path / "claims", group_by="line") == CLAIMS.line.value_counts().to_dict()


@pytest.fixture
def database(tmp_path):
    with duckdb.connect(tmp_path / "field.duckdb") as connection:
        connection.from_df(CLAIMS).create("claims")
    return tmp_path / "field.duckdb"


def test_a_query_on_a_duckdb_file_is_an_input_even_if_this_process_has_it_open(database):
    settings = {"query": "SELECT * FROM claims WHERE id >= 10;", "group_by": "line"}
    assert failures(f"duckdb:///{database}", **settings) == {"A": 18, "B/1": 12}
    with duckdb.connect(database) as connection:
        assert ingest([f"duckdb:///{database}"], Settings.of(**settings)).dataset == "field"
        with pytest.raises(InputError, match="read-only"):
            failures(f"duckdb:///{database}", query="DELETE FROM claims")
        assert connection.execute("SELECT count(*) FROM claims").fetchall() == [(40,)]


@pytest.mark.parametrize(
    ("name", "query", "cause"),
    [
        ("field.duckdb", None, "Say what to read with --query"),
        ("field.duckdb", "SELECT * FROM claim", "claim does not exist"),
        ("field.duckdb", "DELETE FROM claims", "read-only"),
        ("field.duckdb", "SELECT * FROM claims WHERE false", "no rows"),
        ("typo.duckdb", "SELECT 1", "no such database file"),
        ("other.duckdb", "SELECT 1", "not a valid DuckDB"),
    ],
)
def test_a_bad_duckdb_input_names_its_cause(database, tmp_path, name, query, cause):
    shutil.copy(__file__, tmp_path / "other.duckdb")
    with pytest.raises(InputError, match=cause):
        failures(f"duckdb:///{tmp_path / name}", query=query)
    assert {path.name for path in tmp_path.iterdir()} == {"field.duckdb", "other.duckdb"}


def test_a_duckdb_file_that_another_program_writes_is_a_passing_fault(database):
    hold = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", hold, database], **pipes) as other:
        other.stdout.readline()
        with pytest.raises(TransientError, match="open in another program"):
            failures(f"duckdb:///{database}", query="SELECT * FROM claims")


def test_without_its_extra_a_delta_table_is_read_as_parquet_with_a_warning(tmp_path, monkeypatch):
    deltalake.write_deltalake(tmp_path / "claims", CLAIMS)
    monkeypatch.setitem(sys.modules, "deltalake", None)
    data = ingest([str(tmp_path / "claims")], Settings.of())
    assert data.accounting.used == len(CLAIMS)
    assert any("deleted rows" in note.message and ".[delta]" in note.message for note in data.notes)


def test_a_delta_tables_partitions_and_later_columns_are_filled_in(tmp_path):
    for line, more in (("a b/c", {}), ("50%", {"remark": ["x", "y"]})):
        rows = pa.table({"line": [line] * 2, "week": [1, 2], "failures": [5, 3], **more})
        options = {"mode": "append", "partition_by": ["line"], "schema_mode": "merge"}
        deltalake.write_deltalake(tmp_path, rows, **options)
    data = ingest([tmp_path], Settings(group_by=["line"]))
    assert {one.name: one.n_failures for one in data.series} == {"a b/c": 8, "50%": 8}
