"""Tables that are arranged in other ways read like the plain ones. All the data are simulated."""

import json
from datetime import date, timedelta

import pytest

from srgm_lib.settings.reading import Choices

COUNTS = [9, 12, 6, 7, 3, 4]
DAYS = [date(2024, 1, 1) + timedelta(n) for n in range(6)]


def lines(*rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    "periods",
    [
        ["Date", *DAYS],
        ["", *DAYS],
        ["Week", *range(1, 7)],
        ["Measure", *(f"Week {n}" for n in range(1, 7))],
        ["Month", "Nov", "Dec", "Jan", "Feb", "Mar", "Apr"],
    ],
)
def test_periods_may_run_across_the_sheet(take, periods):
    content = lines(periods, ["Defects found", *COUNTS], ["Defects fixed", *COUNTS[::-1]])
    intake = take(content)
    assert intake.series[0].failures.tolist() == COUNTS
    again = take(content, reading=Choices(**intake.reading.choices))
    assert again.tables["observations"].equals(intake.tables["observations"])


@pytest.mark.parametrize(
    ("header", "periods", "t"),
    [
        ("Week", [51, 52, 1, 2, 3, 5], [1, 2, 3, 4, 5, 7]),
        ("Week", [52, 53, 1, 2, 3, 4], [1, 2, 3, 4, 5, 6]),
        ("Month", [10, 11, 1, 2, 3, 4], [1, 2, 4, 5, 6, 7]),
        ("Quarter", ["Q3", "Q4", "Q1", "Q2", "Q3", "Q4"], [1, 2, 3, 4, 5, 6]),
    ],
)
def test_a_year_and_a_period_within_it_make_one_axis(take, header, periods, t):
    rows = zip([2020] * 2 + [2021] * 4, periods, COUNTS, strict=True)
    assert take(lines(["Year", header, "Failures"], *rows)).series[0].t.tolist() == t


def test_quotes_may_be_escaped_with_a_backslash(take):
    texts = [r'"a 2\" pipe, bent"', r'"said \"no\""', r'"C:\\"'] * 2
    content = lines(["Date", "Text", "Crew"], *zip(DAYS, texts, "ab" * 3, strict=True))
    assert take(content, where=["Crew=a"]).series[0].n_failures == 3


@pytest.mark.parametrize("first", [DAYS, [3, 8, 20, 41, 77, 90]])
def test_a_row_of_data_is_not_the_header(take, first):
    header = ["Failure date" if first is DAYS else "Failure time", "Towed", "Stage", "Phase"]
    rows = ([value, "No", "Day", "Unit"] for value in first)
    assert take(lines(header, *rows)).series[0].n_failures == 6


def test_the_columns_of_a_nevada_chart_may_stand_in_any_order(take):
    rows = [
        ["Lot month", "Made", "2024-02", "2024-03"],
        ["2024-01", 90, 3, 4],
        ["2024-02", 70, "", 2],
    ]
    (series,) = take(lines(*([row[i] for i in (3, 1, 2, 0)] for row in rows))).series
    assert (series.failures.tolist(), series.exposure.tolist()) == ([5, 4], [160, 87])


def test_a_complaint_counts_once_and_has_its_report_date(take):
    def row(n, complaint):
        vehicle = ["Maker", "MAKE", "MODEL", 2020, "N", f"2024010{complaint}", "N", 0, 0, "BRAKES"]
        return [n, 900 + complaint, *vehicle, "TOWN", "OH", "1AB", *["20240120"] * 2, 10, 1, "text"]

    rows = (row(n, complaint) for n, complaint in enumerate([1, 2, 2, 3, 8], 1))
    (series,) = take(lines(*rows, separator="\t")).series
    assert series.reports.reported.tolist() == [19] * 4


def test_a_model_year_is_a_build_period(take, ages, said):
    content = "Model year,Failure date\n2020,2020-02-01\n2021,2020-11-05\n2020,2021-01-01\n"
    intake = take(content, columns=["production_date=Model year"])
    assert (ages(intake), "years" in said(intake, "registration")) == ([31, 0, 366], True)


def test_assets_may_be_older_than_1950_but_a_placeholder_is_not_one(take):
    rows = [[f"{year}-06-01", f"{2010 + year % 9}-03-01"] for year in range(1930, 1975, 3)]
    intake = take(lines(["Install date", "Failure date"], *rows, ["1899-12-30", "2012-01-01"]))
    assert (intake.accounting.used, intake.accounting.rejected) == (len(rows), 1)


def issues(numbers):
    return [
        {"number": n, "title": "t", "created_at": str(DAYS[0] + timedelta(n // 2))} for n in numbers
    ]


def test_a_last_empty_page_is_no_error(take, write, said):
    pages = [issues(range(30)), issues(range(30, 60)), []]
    intake = take([write(json.dumps(page), f"{n}.json") for n, page in enumerate(pages)])
    assert (intake.series[0].n_failures, said(intake, "incomplete")) == (60, "")


def test_a_gap_in_the_numbers_and_dates_may_be_a_missing_page(take, said):
    assert "29 to 60" in said(take(json.dumps(issues([*range(30), *range(60, 75)]))), "incomplete")
    assert not said(take(json.dumps(issues(range(0, 900, 25)))), "incomplete")


@pytest.mark.parametrize(
    ("cap", "record", "reply"),
    [
        (10_000, {"creation_time": "2024-01-05"}, lambda rows: {"bugs": rows}),
        (
            200,
            {"rev": 1, "created": "2024-01-05"},
            lambda rows: {"count": len(rows), "value": rows},
        ),
    ],
)
def test_a_reply_as_long_as_its_cap_gets_a_warning(take, said, cap, record, reply):
    rows = [{"id": n} | record for n in range(cap)]
    assert f"{cap:,} records" in said(take(json.dumps(reply(rows))), "incomplete")
    assert not said(take(json.dumps(reply(rows[1:]))), "incomplete")


def test_the_months_of_a_nevada_chart_may_stand_before_their_year(take):
    content = "Sold,Month,02/2024,03/2024\n100,01/2024,3,4\n140,02/2024,,2\n"
    (series,) = take(content).series
    assert (series.failures.tolist(), series.exposure[0]) == ([5, 4], 240)
