import pytest

from srgm_lib.errors import InputError


def test_durations_are_hours_whatever_the_header_says(take):
    gaps = ["0:15:00", "100:00:00", "1 day, 0:30:00", "0 days 00:00:36", "2.00:00:00", "0:00:01.8"]
    (series,) = take("TBF (s)\n" + "".join(f'"{gap}"\n' for gap in gaps)).series
    assert series.t == pytest.approx([0.25, 100.25, 124.75, 124.76, 172.76, 172.7605])
    assert series.time_unit == "hour"


def test_a_duration_of_two_parts_is_refused(take):
    with pytest.raises(InputError, match=r"'12:30' in row 2 is hours and minutes, or"):
        take("TBF\n12:30\n3:05\n")


def test_a_bare_number_among_durations_has_no_unit(take):
    with pytest.raises(InputError, match="row 4"):
        take("TBF\n0:10:00\n0:20:00\n45\n")


def test_times_that_may_be_times_of_day_get_a_warning(take, said):
    assert "times of day" in said(take("failure time\n9:10:00\n11:20:00\n"), "time_axis")
    assert not said(take("failure time\n9:10:00\n31:20:00\n"), "time_axis")


@pytest.mark.parametrize(
    "labels",
    [
        "Nov Dec Jan Feb",
        "Nov-01 Dec-01 Jan-01 Feb-01",
        "1-Nov 1-Dec 1-Jan 1-Feb",
        "Jan-31 Feb-28 Mar-31 Apr-30",
    ],
)
@pytest.mark.parametrize("header", ["period", "date"])
def test_months_with_no_year_follow_each_other(take, header, labels):
    intake = take(f"{header},failures\n" + "".join(f"{label},3\n" for label in labels.split()))
    (series,) = intake.series
    assert (series.t.tolist(), series.time_unit, intake.as_of) == ([1, 2, 3, 4], "month", None)


def test_months_with_a_year_of_two_digits_are_still_dates(take):
    assert take("month,failures\nNov-01,3\nDec-01,2\nJan-02,1\n").as_of.year == 2002


@pytest.mark.parametrize("labels", ["Mar Feb Jan", "Nov-23 Dec-23 Jan-23"])
def test_months_that_run_backwards_are_refused(take, labels):
    with pytest.raises(InputError):
        take("month,failures\n" + "".join(f"{label},3\n" for label in labels.split()))
