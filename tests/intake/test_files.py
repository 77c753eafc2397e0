"""Files with one header are judged together, and each row keeps its source and number."""

import pytest

from srgm_lib.errors import InputError
from srgm_lib.intake.ingestion import load
from srgm_lib.settings.intake import IntakeSettings


@pytest.fixture
def files(write):
    return lambda *texts: [write(text, f"files/{n}.csv") for n, text in enumerate(texts, 1)]


def test_rows_keep_their_file_and_number(take, files, said):
    paths = files(
        "Export\nid,created\n(text),(date)\nA,2020-01-01\nB,never\n",
        "id,created\n",
        "id,created\n(text),(date)\nC,2020-01-20\nD,2020-01-21,extra\n",
    )
    assert len(load(paths, IntakeSettings()).sheets) == 1
    data = take(paths)
    places = data.tables["failures"].select(["source", "source_row"]).to_pylist()
    assert [tuple(row.values()) for row in places] == [("1.csv", 4), ("3.csv", 3)]
    rejected = data.tables["rejected_rows"].select(["source", "source_row", "row_text"])
    assert [tuple(row.values()) for row in rejected.to_pylist()] == [
        ("1.csv", 5, "B,never"),
        ("3.csv", 4, "D,2020-01-21,extra"),
    ]
    assert "units in row 3 of 1.csv, 2 of 3.csv" in said(data, "rows", "info")
    assert said(data, "separator", "info") == "Separator: comma."
    assert "a header but no rows" in said(data, "rows")


def test_short_files_of_running_totals_are_seen_to_be_totals(take, files):
    totals = [9, 17, 24, 30, 35, 39, 42, 44, 45, 46, 47, 48]
    rows = [f"{week},{total}\n" for week, total in enumerate(totals, 1)]
    paths = files(*(f"week,failures\n{rows[n]}{rows[n + 1]}" for n in range(0, 12, 2)))
    (series,) = take(paths).series
    assert series.cumulative.tolist() == totals
    with pytest.raises(InputError, match="never fall"):
        take(paths[:3])


def test_counts_that_start_anew_are_each_judged_alone(take, files):
    def table(values):
        return "week,failures\n" + "".join(f"{n},{v}\n" for n, v in enumerate(values, 1))

    totals, counts = [9, 17, 24, 30, 35, 39, 42, 44, 45, 46, 47, 48], [5, 7, 2, 1]
    series = take(files(table(totals), table(counts))).series
    assert [(one.name, one.n_failures) for one in series] == [("1", 48), ("2", 15)]


def test_files_may_differ_in_their_order_of_day_and_month(take, files):
    paths = files("created\n13/01/2020\n02/03/2020\n", "created\n03/14/2020\n04/05/2020\n")
    days = take(paths).tables["failures"]["failure_date"].to_pylist()
    assert [*map(str, days)] == ["2020-01-13", "2020-03-02", "2020-03-14", "2020-04-05"]


def test_files_may_differ_in_their_decimal_mark(take, files):
    paths = files("no;time\n1;1,5\n2;2,25\n", "no;time\n3;3.5\n4;7.25\n")
    assert take(paths).series[0].t.tolist() == [1.5, 2.25, 3.5, 7.25]
