from datetime import date, timedelta

import pytest

from srgm_lib.errors import InputError


@pytest.mark.parametrize(
    "header",
    [
        "생산일,등록일,고장일",
        "Build Date,in-service date,REPAIR_DATE",
        "Produktionsdatum,Erstzulassung,Ausfalldatum",
        "productionDate,Reg. date (UTC),Created",
    ],
)
def test_usual_headers_need_no_settings(take, baek, ages, header):
    assert ages(take(header + baek[baek.index("\n") :])) == [631, 996, 528]


def test_a_mapping_overrides_the_usual_headers(take, ages):
    content = "start,failure date,seen\n2001-01-01,2001-01-03,2001-01-06\n"
    assert ages(take(content, columns=["registration_date=Start", "failure_date=seen"])) == [5]
    with pytest.raises(InputError, match=r"no column 'end'.*start, failure date, seen"):
        take(content, columns=["failure_date=end"])
    with pytest.raises(InputError, match="The roles are production_date"):
        take(content, columns=["start=registration_date"])


def test_two_columns_with_one_header_are_refused(take):
    with pytest.raises(InputError, match="could each be the failures"):
        take("week,failures,failures\n1,2,3\n")


@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        ("week,hangs\n1,5\n2,3\n", "failures=hangs"),
        ("date,hangs\n2024-01-01,5\n2024-01-08,3\n", "failures=hangs"),
        ("effort,failures\n1.5,5\n4,3\n", "time=effort"),
        ("handover,failure date\n2001-01-01,2001-02-01\n", "registration_date=handover"),
        (
            "production date,handover,failure date\n2001-01-01,2001-01-09,2001-02-01\n",
            "registration_date=handover",
        ),
    ],
)
def test_one_unknown_header_does_not_change_the_kind_of_input(take, content, remedy):
    with pytest.raises(InputError, match=f"--columns '{remedy}'"):
        take(content)
    assert take(content, columns=[remedy]).series[0].kind in ("counts", "field_log")


@pytest.mark.parametrize(
    ("content", "kind", "t"),
    [
        ("FN,IF\n1,3\n2,30\n3,0\n", "times", [3, 33, 33]),
        ("T,CFC\n1.5,1\n2,2\n7,3\n", "times", [1.5, 2, 7]),
        ("T,FC\n1,1\n2,1\n3,1\n", "counts", [1, 2, 3]),
        ("time,fault\n31,4\n30,2\n31,0\n31,1\n", "counts", [31, 61, 92, 123]),
        ("time,fault\n10,4\n20,2\n35,0\n", "counts", [10, 20, 35]),
        ("time,fault,indicator\n3,0,1\n30,0,1\n40,0,0\n", "times", [3, 33]),
        ("week,failures\n0,4\n1,2\n", "counts", [1, 2]),
        ("year,failures\n2019,4\n2020,2\n", "counts", [1, 2]),
        ("month,failures\n2024-01,4\n2024-02,2\n2024-03,2\n", "counts", [1, 2, 3]),
        ("date,count\n2024-01-01,4\n2024-01-08,2\n2024-01-22,2\n", "counts", [1, 2, 4]),
    ],
)
def test_counts_and_times_get_the_right_axis(take, content, kind, t):
    (series,) = take(content).series
    assert (series.kind, series.t.tolist()) == (kind, t)


def test_periods_without_their_counts_are_not_failure_times(take):
    with pytest.raises(InputError, match="no column holds their failures"):
        take("week\n1\n2\n3\n")


def test_a_failure_time_that_holds_dates_makes_an_event_log(take):
    assert take("failure time\n2024-01-01 10:00\n2024-01-09 11:00\n").series[0].kind == "event_log"


def test_exposure_and_the_unit_of_time_come_from_their_columns(take):
    (series,) = take("Time (h),failures,exposure\n10,4,100\n20,2,50\n").series
    assert (series.exposure.tolist(), series.time_unit) == ([100, 50], "hour")


COUNTS = [1, 3, 2, 6, 9, 8, 15, 25]
TOTALS = [25, 47, 66, 70, 70, 81, 85, 86]
MONDAYS = [date(2024, 1, 1) + timedelta(weeks=week) for week in range(8)]


def table(header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows, ""])


@pytest.mark.parametrize("numbered", [False, True])
def test_dated_counts_under_unknown_headers_never_pass_for_single_failures(take, numbered):
    header, columns = "Date,Raised,Closed", [MONDAYS, COUNTS, [2] * 8]
    text = table(f"No,{header}", range(1, 9), *columns) if numbered else table(header, *columns)
    with pytest.raises(InputError, match="--columns 'failures=Raised'"):
        take(text)
    assert take(text, columns=["failures=Raised"]).series[0].failures.tolist() == COUNTS


def test_a_log_of_unevenly_dated_failures_may_have_columns_of_numbers(take):
    days = [date(2024, 1, day) for day in (1, 2, 2, 7, 9, 16, 19, 30)]
    (series,) = take(table("Date,Mileage,Cost", days, TOTALS, COUNTS)).series
    assert (series.kind, series.n_failures) == ("event_log", 8)


@pytest.mark.parametrize("labels", [[f"Sprint {n}" for n in range(8, 0, -1)], MONDAYS[::-1]])
def test_periods_listed_newest_first_are_never_read_in_the_order_of_their_rows(take, labels):
    text = table("Cycle,Failures", labels, COUNTS)
    with pytest.raises(InputError, match="--columns 'time=Cycle'"):
        take(text)
    with pytest.raises(InputError, match="cannot be used with a bad row"):
        take(text, columns=["time=Cycle"])


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("Week", ["Week 1", "Week 2", "Week 3", "Week 5"]),
        ("Week", ["2020-W52", "2020-W53", "2021-W01", "2021-W03"]),
        ("Month", ["Nov-22", "Dec-22", "Jan-23", "Mar-23"]),
        ("Month", ["November 2022", "December 2022", "January 2023", "March 2023"]),
    ],
)
def test_labelled_periods_keep_their_places_in_time(take, header, labels):
    (series,) = take(table(f"{header},Failures", labels, COUNTS[:4])).series
    assert (series.t.tolist(), series.time_unit) == ([1, 2, 3, 5], header.lower())


def test_a_bare_last_count_that_is_the_sum_of_the_others_gets_a_warning(take, said):
    assert "row 10" in said(take(table("Failures", [*COUNTS, sum(COUNTS)])), "counts")
