from datetime import date

import pytest

from srgm_lib.errors import InputError
from srgm_lib.intake import TooManyRejected

EFFORT = {"covariates": ["hours", "runs"]}
PLAN = "week,failures,hours,runs\n1,5,1.5,3\n2,2,2.5,4\n3,0,3.5,1\n4,,4.5,2\n5,,5.5,6\n"
DATED = "date,failures,hours,runs\n" + "".join(
    f"2024-01-{1 + 7 * i:02},{count},{i + 1},2\n" for i, count in enumerate([5, 2, 0, "", ""])
)


@pytest.mark.parametrize(
    "content",
    [
        PLAN,
        PLAN.replace(",", ";").replace(".", ","),
        PLAN.replace("failures", "cumulative_failures")
        .replace("2,2,", "2,7,")
        .replace("3,0", "3,7"),
        PLAN + "Total,7,17.5,16\n",
    ],
)
def test_rows_after_the_last_count_are_a_plan_and_a_zero_is_observed(take, said, content):
    intake = take(content, **EFFORT)
    (one,) = intake.series
    assert (one.failures.tolist(), one.end_time) == ([5, 2, 0], 3)
    assert one.effort.spent.tolist() == [[1.5, 3], [2.5, 4], [3.5, 1]]
    assert one.effort.planned.tolist() == [[4.5, 2], [5.5, 6]]
    assert one.effort.planned_t.tolist() == [4, 5]
    assert intake.accounting.read == intake.accounting.used == 5
    assert "planned effort: 2 rows" in said(intake, "effort", "info")


def test_the_fingerprint_covers_the_effort_spent_and_planned(take):
    changes = [("", ""), ("2.5", "2.6"), ("5.5", "5.6"), ("5,,", "6,,")]
    marks = {take(PLAN.replace(*change), **EFFORT).series[0].fingerprint() for change in changes}
    assert len(marks) == len(changes)


@pytest.mark.parametrize(
    ("content", "cut", "seen", "planned"),
    [
        (PLAN, {"end_time": 3}, 3, 2),
        (PLAN, {"end_time": 2}, 2, 0),
        (DATED, {}, 3, 2),
        (DATED, {"as_of": date(2024, 1, 16)}, 3, 2),
        (DATED, {"as_of": date(2024, 1, 9)}, 2, 0),
    ],
)
def test_a_plan_is_dropped_only_with_a_count_before_it(take, content, cut, seen, planned):
    intake = take(content, **EFFORT, **cut)
    effort, accounting = intake.series[0].effort, intake.accounting
    assert (len(effort.spent), len(effort.planned)) == (seen, planned)
    assert (accounting.used, accounting.after_as_of) == (seen + planned, 5 - seen - planned)


def test_a_plan_moves_neither_the_as_of_date_nor_the_time_axis(take, said):
    assert take(DATED, **EFFORT).as_of == date(2024, 1, 15)
    intake = take("week,failures,E\n11,5,1\n12,2,2\n13,3,1\n17,,4\n", covariates=["E"])
    assert intake.series[0].t.tolist() == [1, 2, 3]
    assert "each row as one step" in said(intake, "effort")


def test_a_start_time_shifts_the_plan_with_the_counts(take):
    effort = take(PLAN, **EFFORT, start_time=1).series[0].effort
    assert (effort.spent[:, 0].tolist(), effort.planned_t.tolist()) == ([2.5, 3.5], [3, 4])
    with pytest.raises(InputError, match="5 are filtered out"):
        take(PLAN, **EFFORT, start_time=3)


def test_each_column_of_counts_gets_the_plan(take):
    content = "week,Server bugs,Client bugs,E\n1,5,,1\n2,2,4,2\n3,3,1,1\n4,,,7\n"
    efforts = [one.effort for one in take(content, covariates=["E"]).series]
    assert sorted((len(own.spent), own.planned.tolist()) for own in efforts) == [
        (2, [[7]]),
        (3, [[7]]),
    ]


@pytest.mark.parametrize(
    ("change", "breach"),
    [
        (("2,2,", "2,,"), (3, "missing_value")),
        (("2.5", ""), (3, "missing_value")),
        (("4.5", ""), (5, "missing_value")),
        (("4.5", "-1"), (5, "negative_effort")),
        (("4.5", "lots"), (5, "unreadable_number")),
        (("5,,", "5,few,"), (6, "unreadable_number")),
        (("5,,", "4,,"), (6, "time_runs_backwards")),
    ],
)
def test_a_bad_row_is_named(take, broken, change, breach):
    with pytest.raises(TooManyRejected) as error:
        take(PLAN.replace(*change), **EFFORT)
    causes = [each for each in broken(error.value.rejected_rows) if "series_has" not in each[1]]
    assert causes == [breach]


@pytest.mark.parametrize(
    ("content", "settings", "words"),
    [
        (PLAN, {"covariates": ["staff"]}, "no column 'staff', which --covariates names"),
        (PLAN, {"covariates": ["runs", "Runs"]}, "named twice"),
        (PLAN, {**EFFORT, "end_time": 4}, "effort is unknown"),
        (PLAN.replace("runs", "exposure"), {"covariates": ["hours"]}, "cannot go with an exposure"),
        ("failure_time,E\n1.5,2\n4,3\n9,1\n", {"covariates": ["E"]}, "of the kind counts"),
        (PLAN, {}, "A value is missing"),
    ],
)
def test_what_cannot_be_read_as_effort_is_refused(take, content, settings, words):
    with pytest.raises(InputError, match=words):
        take(content, **settings)
