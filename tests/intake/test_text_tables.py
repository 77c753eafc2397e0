from unittest import mock

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from srgm_lib.errors import InputError
from srgm_lib.intake.sources.formats import delimited


@pytest.mark.parametrize(
    "content",
    [
        "week,failures\r1,5\r2,3\r",
        "week,failures\n1,5\n2,3",
        "sep=;\nweek;failures\n1;5\n2;3\n",
        "Failures by week\nCreated,2024-01-31\n\nWEEK ,Failure Count\n1,5\n\n2,3\n,\nTotal,8\n",
        "week,failures,\n1,5\n2,3\n",
        "week,failures\n1,5,\n2,3,\n",
        "week,failures,remark\n1,5\n2,3,fine\n",
        "week,failures\n(weeks),(count)\n1,5\nweek,failures\n2,3\n",
        '"week", "failures"\n"1", "5"\n"2", "3"\n',
        'remark,week,failures\n"two\nlines, ""quoted""",1,5\n5" disk,2,3\n',
        "\x0c\x0cweek failures\n1 5\n2 3\n",
        "week failures\n   1        5\n   2        3\n",
        "test time   number of failures\n---------   -----\n        1       5\n        2   3\n",
        "| week | failures |\n|---|---|\n| 1 | 5 |\n| 2 | 3 |\n",
        "Woche\tAusfälle\n1,0\t5\n2,0\t3\nSumme\t8\n",
        "주차,고장 건수\n1,5\n2,3\n합계,8\n",
        "failures\n5\n3\n",
        "week,cumulative failures\n0,0\n1,5\n2,8\n",
        "length,failures\n1,5\n1,3\n",
    ],
)
def test_an_ordinary_table_reads_like_a_clean_one(take, content):
    intake = take(content)
    (series,) = intake.series
    assert (series.t.tolist(), series.failures.tolist()) == ([1, 2], [5, 3])
    assert intake.accounting.used == intake.accounting.read


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("차량", "cp949"),
        ("똠방각하", "cp949"),
        ("Größe", "cp1252"),
        ("Ärger", "cp1252"),
        ("차량", "utf-16-le"),
    ],
)
def test_names_survive_their_encoding(take, said, name, encoding):
    intake = take(f"part,week,failures\n{name},1,5\n".encode(encoding), group_by=["part"])
    assert intake.series[0].name == name
    assert encoding in said(intake, "encoding", "info") + said(intake, "encoding")


def test_another_code_page_gets_a_warning_and_has_a_setting(take, said):
    content = "part,week,failures\nтормоз,1,5\n".encode("cp1251")
    assert "--encoding" in said(take(content), "encoding")
    assert take(content, group_by=["part"], encoding="cp1251").series[0].name == "тормоз"


@pytest.mark.parametrize(
    "content",
    [
        "FN;FT\n1;0,5\n2;1.234\n3;2.000,25\n",
        'FN,FT\n1,0.5\n2,"1,234"\n3,"2,000.25"\n',
        "FT\n0,5\n1\u00a0234\n2 000,25\n",
        "FT\n5E-1\n1234.\n+2000.25\n",
    ],
)
def test_the_decimal_mark_is_decided_from_the_whole_file(take, content):
    assert take(content).series[0].t.tolist() == [0.5, 1234, 2000.25]


@pytest.mark.parametrize("content", ["FN;FT\n1;1\n2;1.234\n", "FN\tFT\n1\t1\n2\t1,234\n"])
def test_a_mark_that_may_be_either_is_refused(take, content):
    with pytest.raises(InputError, match=r"'1.234' in row 3.*--decimal"):
        take(content)
    assert {take(content, decimal=m).series[0].end_time for m in ("point", "comma")} == {
        1.234,
        1234,
    }


def test_rows_are_numbered_as_a_spreadsheet_shows_them(take):
    intake = take('Title\n\ncreated,text\n2001-01-01,"a\nb"\n\n2001-01-02,a,b\nnever,"c,d"\n')
    rejected = intake.tables["rejected_rows"].select(["source_row", "rule", "row_text"])
    assert [tuple(row.values()) for row in rejected.to_pylist()] == [
        (6, "wrong_field_count", "2001-01-02,a,b"),
        (7, "unreadable_date", 'never,"c,d"'),
    ]


def test_a_bad_row_far_into_a_large_file_keeps_its_number(take, broken):
    intake = take("created,text\n" + "2001-01-01,some text\n" * 300_000 + "2001-01-01,a,b\n")
    assert broken(intake.tables["rejected_rows"]) == [(300_002, "wrong_field_count")]


def test_an_issue_or_series_called_total_is_data(take):
    assert take("title,created\nTotal,2001-01-01\nTotal,\n").accounting.read == 1
    intake = take("part,week,failures\nTotal,1,5\nTotal,2,5\nTotal,,10\n", group_by=["part"])
    assert (intake.series[0].name, intake.accounting.read) == ("Total", 2)
    assert (
        len(take("part,week,failures\na,1,5\na,2,5\nTotal,3,10\n", group_by=["part"]).series) == 1
    )


def test_a_hole_in_a_lone_column_is_never_closed_silently(take, said):
    assert "row 3" in said(take("failures\n5\n\n3\n"), "rows")
    with pytest.raises(InputError, match=r"row 2.*missing"):
        take(pd.DataFrame({"failures": [5, None, 3]}))


def test_a_short_row_is_not_taken_for_a_survivor(take, baek, broken):
    intake = take(baek + "2001-05-01,2003-01-25\n")
    assert broken(intake.tables["rejected_rows"])[-1] == (6, "wrong_field_count")
    assert intake.series[0].exposure is None


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.text('ab,,"\n\n\r é', max_size=30))
def test_small_and_large_files_are_parsed_alike(body):
    def parsed(worth_arrow):
        with mock.patch.object(delimited, "_WORTH_ARROW", worth_arrow):
            try:
                text = f"date,title\n{body}\n".encode()
                sheet = delimited.read_delimited(text, "log", "date".__eq__, {}, [])
            except InputError as error:
                return str(error)
        return [c.to_pylist() for c in sheet.cells], sheet.row_numbers.tolist(), sheet.ragged

    assert parsed(0) == parsed(1000)
