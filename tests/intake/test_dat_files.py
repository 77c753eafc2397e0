import pytest

from srgm_lib.errors import InputError


@pytest.mark.parametrize(
    "content",
    [
        "Days\n1 4.0 2.0 1\n1 1.0 2.0 3\n2 3.0 2.0 2\n3 0.0 2.0 1\n4 1.0 2.0 1\x1a \n",
        "Days\n1 5e0 2e0 1 0 1 1\n2 3e0 2e0 1 0 1 1\n3 0e0 2e0 1 0 1 1\n4 1e0 2e0 1 0 1 1\n",
        "Time is counted in days.\n\nT(i) C(i)  T(i) C(i)\n---\n2 5  6 8\n4 8  8 9\n",
        "T(i) C(i)  T(i) C(i)\nDays  Days\n2 5  4 8\n6 8  8 9\n",
        "C(i) counts failures up to T(i).\n\nC(i)  T(i) Test time\n  in days\n5 2\n8 4\n8 6\n9 8\n",
        "T(i) C(i) W(i)  T(i) C(i) W(i)\ndays\n2 5 1  8 9 1\n4 8 3\n6 8 2\n\nW: testers\n",
        "(time unit in days)\nColumn 1 - Time\nColumn 2 - Failures\n  as logged\n"
        "2 5\n4 3\n6 0\n8 1\n",
    ],
)
def test_each_layout_of_counts_gives_the_same_series(take, content):
    (series,) = take(content).series
    assert (series.t.tolist(), series.failures.tolist()) == ([2, 4, 6, 8], [5, 3, 0, 1])
    assert series.time_unit == "day"


def test_a_folded_table_goes_on_over_its_pages(take):
    heading = "C(i) T(i)  C(i) T(i)\n"
    (series,) = take(f"{heading}1 2  3 9\n2 5  4 11\n\n{heading}5 20  6 31\n").series
    assert (series.kind, series.t.tolist()) == ("times", [2, 5, 9, 11, 20, 31])


def test_casre_counts_without_a_severity_are_not_taken_for_times(take, said):
    intake = take("Hours\n1 5 40\n2 3 40\n")
    assert (intake.series[0].n_failures, intake.series[0].end_time) == (8, 80)
    assert "not a severity" in said(intake, "format")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Days\n1 4 2 1\n1 4 2 1\n", "row 3: interval 1 is listed twice"),
        ("Days\n1 4 2 1\n1 4 3 2\n", "row 3: interval 1 is listed twice"),
        ("Days\n1 4\n2 9\n3 1\n", "CASRE.*2 fields"),
        ("Days\n1 4 2 1 1\n", "CASRE.*5 fields"),
        ("T(i) C(i)  T(i) C(i)\n1 4  3 9\n2  4 9\n", "row 3.*one number for each"),
    ],
)
def test_a_layout_that_leaves_doubt_is_refused(take, content, cause):
    with pytest.raises(InputError, match=cause):
        take(content)
