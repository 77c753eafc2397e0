import bz2
import gzip
import io
import json
import lzma
import socket
import sqlite3
import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from srgm_lib.errors import InputError, TransientError
from srgm_lib.intake import ingest, limits
from srgm_lib.settings.intake import IntakeSettings

COUNTS = "week,failures\n1,5\n2,3\n3,1\n"
LONG = "week,failures\n" + "".join(f"{n},{n * n % 97}\n" for n in range(1, 500))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \r\n", "is empty"),
        ("[]", "is empty"),
        ("week,failures\n", "header but no rows"),
        ("week,failures", "header but no rows"),
        ("test time  failures\n1  5\n2  3\n\x85", "truncated"),
        ("\n2,26", "needs a header row"),
        ("\r\n1 3 8\n1 2 8\n2 4 8\n", "needs a header row"),
        ("name,colour\nrose,red\n", r"\n.*'name' .*'colour' .*\n.*--columns ROLE=HEADER"),
        ("1,5\n2,3\n", "needs a header row"),
        (np.random.default_rng(0).bytes(4000), "binary file"),
        (gzip.compress(LONG.encode())[:-40], "truncated or damaged gzip"),
        (lzma.compress(LONG.encode())[:-40], "truncated or damaged xz"),
        (bz2.compress(LONG.encode())[:-40], "truncated or damaged bzip2"),
        ("[" * 900 + "]" * 900, "no named fields"),
        ('[{"failures": ' + "[" * 900 + "]" * 900 + "}]", "nested too deeply"),
        (b"PAR1" + bytes(100), "truncated or damaged Parquet"),
        (b"PK\x03\x04" + bytes(100), "truncated, protected"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "truncated, protected"),
        ('[{"week": 1, "failures": 3}, {"week"', "truncated or is not valid JSON"),
        (COUNTS.encode("utf-16")[:-1], "truncated"),
        ("<html><table></table></html>", "web page"),
        (COUNTS + "4", "truncated.*row 5"),
        ("reg date,failure date\n2001-01-01,2001-03-15\n2001-01-01,2001-03-2", "truncated.*row 3"),
        ('created,title\n2001-01-01,"open\n2001-01-02,b\n', "line 2: a quote is not closed"),
        ('created,title\n2001-01-01,"a\n2001-01-02,b\n2001-01-03,"c"\n', "quote is not closed"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_an_unusable_file_is_refused_by_name_and_cause(take, content, cause):
    with pytest.raises(InputError, match=rf"log\.csv.*{cause}"):
        take(content)


def test_a_missing_file_or_an_empty_glob_is_bad_input(take, tmp_path):
    with pytest.raises(InputError, match="No such file"):
        take(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="no data files"):
        take(tmp_path / "*.csv")


def test_a_locked_file_is_a_passing_fault(take, write):
    fcntl = pytest.importorskip("fcntl")
    path = write(COUNTS)
    with path.open("ab") as writer:
        fcntl.flock(writer, fcntl.LOCK_EX)
        with pytest.raises(TransientError, match="locked"):
            take(path)
    assert take(path).series[0].n_failures == 9


def test_a_folder_or_glob_of_drops_is_one_series_named_after_the_folder(take, write, said):
    write("id,created,state\n1,2024-01-01,open\n2,2024-01-02,open\n", "drops/9.csv")
    write("id,created,state\n", "drops/10.csv")
    write("not data", "drops/notes.md")
    last = write("state,id,created\nfixed,2,2024-01-02\nfixed,3,2024-01-09\n", "drops/11.csv")
    for source in (last.parent, last.parent / "*.csv"):
        intake = take(source, where=["state=fixed"])
        assert (intake.series[0].name, intake.series[0].failures.tolist()) == ("drops", [1, 1])
        assert (intake.accounting.duplicates, intake.accounting.filtered) == (1, 2)
    assert "notes.md" in said(take(last.parent), "files")


def test_files_of_counts_are_joined_only_if_they_continue_each_other(take, write):
    first = write(COUNTS, "a.csv")
    (joined,) = take([first, write("week,failures\n4,2\n5,0\n", "b.csv")]).series
    assert joined.failures.tolist() == [5, 3, 1, 2, 0]
    assert [each.name for each in take([first, write(COUNTS, "c.csv")]).series] == ["a", "c"]


def test_each_sheet_with_data_is_a_series_named_after_it(take, tmp_path, said):
    book = openpyxl.Workbook()
    book.active.append(["About this workbook"])
    for name in ("차량", "Bahn", "hidden"):
        sheet = book.create_sheet(name)
        for row in (["Title"], [], [None, "week", "failures"], [None, 1, 4], [None, 2, len(name)]):
            sheet.append(row)
    sheet.sheet_state = "hidden"
    book.save(path := tmp_path / "book.xlsx")
    intake = take(path)
    assert {each.name: each.n_failures for each in intake.series} == {"차량": 6, "Bahn": 8}
    assert "About this workbook" in said(intake, "sheets")
    assert [each.name for each in take(path, sheet=["hidden"]).series] == ["hidden"]
    with pytest.raises(InputError, match=r"no sheet 'x'.*Bahn"):
        take(path, sheet=["x"])


@pytest.mark.parametrize("orient", ["records", "columns", "split", "table"])
def test_json_as_pandas_writes_it_is_read(take, orient):
    frame = pd.DataFrame({"week": [1, 2], "failures": [5, 3]})
    assert take(frame.to_json(orient=orient)).series[0].failures.tolist() == [5, 3]


def test_exports_of_github_jira_and_bugzilla_are_event_logs(take):
    bug = {"number": 1, "title": "a", "created_at": "2024-01-01T09:00:00Z", "labels": []}
    labelled = bug | {"number": 2, "labels": [{"name": "ui"}, {"name": "bug"}]}
    request = labelled | {"number": 3, "pull_request": {"url": "x"}}
    github = json.dumps([bug, labelled, labelled, request])
    assert take(github, where=["labels=bug", "pull_request="]).series[0].n_failures == 1
    fields = {"created": "2024-01-01T09:00:00.000+0100", "issuetype": {"name": "Bug"}}
    jira = json.dumps({"total": 2, "issues": [{"key": k, "fields": fields} for k in "AB"]})
    assert take(jira, where=["issuetype=bug"]).series[0].n_failures == 2
    bugzilla = '"Bug ID","Opened","Changed"\n7,"2024-01-01 09:00:00","2025-01-01 09:00:00"\n'
    assert take(bugzilla).as_of.year == 2024


def test_a_frame_is_hashed_by_its_content(take):
    frame = pd.DataFrame({"failures": [5, 3]}, pd.Index([2.5, 4], name="time"))
    intake = take(frame)
    assert intake.series[0].t.tolist() == [2.5, 4]
    assert intake.input_hashes == take(frame.copy()).input_hashes != take(frame + 1).input_hashes


@pytest.fixture
def database(tmp_path):
    connection = sqlite3.connect(tmp_path / "tests.db")
    pd.DataFrame({"week": [1, 2], "failures": [5, 3]}).to_sql("log", connection, index=False)
    yield connection, f"sqlite:///{tmp_path / 'tests.db'}"
    connection.close()


def test_a_query_is_read_and_a_wrong_one_is_bad_input(take, database):
    _, url = database
    (series,) = take([url], query="SELECT * FROM log WHERE ':a' LIKE '%a'").series
    assert (series.name, series.failures.tolist()) == ("tests", [5, 3])
    with pytest.raises(InputError, match=r"no such table.*--query"):
        take([url], query="SELECT * FROM absent")
    with pytest.raises(InputError, match="no such database file"):
        take([url + "x"], query="SELECT 1")


def test_a_query_changes_nothing(take, database):
    connection, url = database
    with pytest.raises(InputError):
        take([url], query="DELETE FROM log")
    assert connection.execute("SELECT count(*) FROM log").fetchone() == (2,)


def test_a_locked_database_is_a_passing_fault(take, database):
    connection, url = database
    connection.execute("BEGIN EXCLUSIVE")
    with pytest.raises(TransientError, match="locked"):
        take([url + "?timeout=0.05"], query="SELECT * FROM log")


def test_a_refused_connection_is_a_passing_fault_that_shows_no_password():
    pytest.importorskip("psycopg")
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        url = f"postgresql://me:s3cret@127.0.0.1:{unanswered.getsockname()[1]}/db"
        with pytest.raises(TransientError) as raised:
            ingest([url], IntakeSettings(query="SELECT 1"))
    assert "s3cret" not in str(raised.value)


@pytest.mark.parametrize(
    ("limit", "most", "content", "settings"),
    [
        ("BYTES", 2000, LONG, {}),
        ("BYTES", 2000, gzip.compress(b"failures\n" + b"1\n" * 5000), {}),
        ("ROWS", 400, LONG, {}),
        ("SERIES", 50, LONG, {"group_by": ["week"]}),
        ("PERIODS", 300, "created\n2001-01-01\n2002-01-01\n", {"period": "day"}),
        (
            "POINTS",
            60,
            "created,v\n2001-01-01,a\n2001-01-01,b\n2002-01-01,a\n",
            {"group_by": ["v"]},
        ),
    ],
    ids=["bytes", "unpacked", "rows", "series", "periods", "points"],
)
def test_input_over_a_limit_is_refused(take, monkeypatch, limit, most, content, settings):
    monkeypatch.setattr(limits, limit, replace(getattr(limits, limit), most=most))
    with pytest.raises(InputError, match=f"over the limit of {most:,}"):
        take(content, **settings)


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


@pytest.mark.parametrize(
    ("ending", "pack"),
    [("xz", lzma.compress), ("bz2", bz2.compress), ("zip", lambda data: zipped({"x": data}))],
)
def test_a_packed_file_reads_as_its_content(take, write, ending, pack):
    path = write(pack(COUNTS.encode()), f"drops/tests.csv.{ending}")
    (series,) = take(path).series
    assert (series.name, series.failures.tolist()) == ("tests", [5, 3, 1])
    assert take(path.parent).series[0].n_failures == 9


def test_a_zip_archive_reads_like_a_folder(take, said):
    files = {"a.csv": COUNTS, "b/c.csv": COUNTS, "__MACOSX/._a.csv": "x", "notes.md": "x"}
    intake = take(zipped(files))
    assert [each.name for each in intake.series] == ["a", "c"]
    assert "notes.md" in said(intake, "files")


def test_a_backup_beside_the_drops_is_not_read(take, write):
    write(zipped({"a.csv": COUNTS}), "drops/backup.zip")
    assert take(write(COUNTS, "drops/a.csv").parent).accounting.read == 3


def test_half_an_emoji_in_json_is_replaced(take):
    content = json.dumps([{"failures": 3, "part": "a\ud83d", "\udc00": 1}])
    assert take(content, group_by=["part"], kind="counts").series[0].name == "a\ufffd"


def test_json_lines_are_counted_before_they_are_parsed(take, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", replace(limits.ROWS, most=400))
    with pytest.raises(InputError, match="over the limit of 400 rows"):
        take('{"failures": 1}\n' * 500 + "{cut")


@pytest.mark.parametrize("cell", ["x" * 9, '"abcdefg\n'], ids=["plain", "quoted"])
def test_a_row_of_nine_mebibytes_is_refused_by_its_line(take, cell):
    with pytest.raises(InputError, match=r"line 3.*4,194,304"):
        take("failures,text\n1,a\n2," + cell[0] + cell[1:] * (9 << 17) + '"\n3,b\n')


@pytest.mark.parametrize("in_lists", [False, True])
def test_parquet_is_measured_before_its_dictionary_is_written_out(take, tmp_path, in_lists):
    texts = pa.DictionaryArray.from_arrays(np.zeros(50_000, np.int32), ["x" * 100_000])
    column = pa.ListArray.from_arrays(np.arange(50_001), texts) if in_lists else texts
    pq.write_table(pa.table({"text": column}), path := tmp_path / "a.parquet", store_schema=False)
    with pytest.raises(InputError, match=r"over the limit of .* bytes unpacked"):
        take(path)


def test_parquet_with_too_many_columns_is_refused(take, monkeypatch):
    monkeypatch.setattr(limits, "COLUMNS", replace(limits.COLUMNS, most=1))
    with pytest.raises(InputError, match="over the limit of 1 columns"):
        take(pd.DataFrame({"week": [1], "failures": [5]}).to_parquet())
