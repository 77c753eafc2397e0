from datetime import date

import pytest

from srgm_lib.errors import InputError


def log(*dates):
    return "failure date\n" + "".join(f'"{day}"\n' for day in dates)


def days(intake):
    return intake.tables["failures"]["failure_date"].to_pylist()


def test_every_usual_spelling_gives_the_same_day(take):
    spellings = [
        *("2001-01-15", "20010115", "2001.01.15", "2001. 1. 15.", "2001/1/15", "15.01.2001"),
        *("2001년 1월 15일", "2001년 1월 15일 월요일", "2001-01-15 오후 3:20", "２００１-01-15"),
        *("15/Jan/01 17:20", "15/Jan/01 5:20 PM", "15-JAN-2001", "15JAN2001", "15. Januar 2001"),
        *("Jan 15, 2001", "January 15th, 2001", "Mon, 15 Jan 2001 23:59:59 +0900"),
        *("2001-01-15T00:00:00.000+09:00", "2001-01-15 12:00:00 KST", "20010115093000"),
        *("Mon Jan 15 2001 23:10:00 GMT+0900 (Korean Standard Time)", "/Date(979560000000)/"),
        *("Mon Jan 15 23:10:00 KST 2001", "Mon Jan 15 23:10:00 2001 +0900", "Mon Jan 15 2001"),
        *("36906", "36906.75", "979560000", "979560000000"),
    ]
    assert days(take(log(*spellings))) == [date(2001, 1, 15)] * len(spellings)


def test_one_telling_date_decides_the_order_for_the_whole_file(take, said):
    day_first = take("reg date,failure date\n01/02/2001,03/04/2001\n01/02/2001,13/04/2001\n")
    assert days(day_first)[0] == date(2001, 4, 3)
    assert said(day_first, "date_order", "info") == "Dates are day first."
    assert days(take(log("03/04/2001", "4/13/2001")))[0] == date(2001, 3, 4)


def test_an_undecidable_order_is_refused_until_the_setting_gives_it(take):
    with pytest.raises(InputError, match=r"'03/04/2001' in row 2.*--date-order dmy"):
        take(log("03/04/2001", "05/06/2001"))
    assert days(take(log("03/04/2001"), date_order="mdy")) == [date(2001, 3, 4)]


def test_a_file_that_mixes_orders_is_refused(take):
    with pytest.raises(InputError, match=r"row 2 can only be day first.*row 3 can only be month"):
        take(log("13/04/2001", "04/14/2001", "05/06/2001"))


def test_a_small_drop_takes_its_order_from_the_other_drops(take, write):
    drops = [write(log("30/01/2001"), "a.csv"), write(log("02/03/2001"), "b.csv")]
    assert days(take(drops))[1] == date(2001, 3, 2)


@pytest.mark.parametrize(
    "dates", [("21.01.02", "21.02.15", "21.03.28"), ("02.01.21", "15.02.21", "28.03.21")]
)
def test_the_place_of_a_two_digit_year_is_told_from_the_spread(take, dates):
    assert days(take(log(*dates))) == [date(2021, 1, 2), date(2021, 2, 15), date(2021, 3, 28)]


def test_two_digit_years_that_fit_either_end_are_refused(take):
    with pytest.raises(InputError, match="day first or year first"):
        take(log("21/01/22", "22/02/21"))


def test_times_of_several_zones_are_converted_to_utc(take):
    intake = take(log("2001-01-16T08:00+09:00", "2001-01-14 11:30 PM -0500", "2001-01-15T12:00Z"))
    assert days(intake) == [date(2001, 1, 15)] * 3


@pytest.mark.parametrize("bad", ["2001-02-30", "soon", "2001", "2001-01", "2001-01-15 25:61"])
def test_what_is_not_a_day_is_rejected(take, broken, bad):
    intake = take(log("2001-01-15", bad))
    assert broken(intake.tables["rejected_rows"]) == [(3, "unreadable_date")]


@pytest.mark.parametrize("typo", ["2201-03-01", "1900-01-01", "9999-12-31", "2011-03-01"])
def test_one_mistyped_year_makes_no_empty_periods(take, broken, typo):
    intake = take(log(*(f"2001-01-{day:02}" for day in range(1, 29)), typo))
    assert broken(intake.tables["rejected_rows"]) == [(30, "implausible_date")]
    assert (intake.as_of, intake.series[0].end_time) == (date(2001, 1, 28), 4)


def test_the_as_of_date_vouches_for_a_late_failure(take):
    content = log(*(f"2001-01-{day:02}" for day in range(1, 29)), "2011-03-01")
    assert take(content, as_of="2011-12-31").series[0].n_failures == 29
