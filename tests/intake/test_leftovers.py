"""A column that no role explains is used, or named. All the data are simulated."""

import re
import shlex
from datetime import date, timedelta
from random import Random

import pytest

from srgm_lib.errors import InputError

START = date(2024, 1, 1)
DAYS = [START + timedelta(n) for n in (0, 2, 3, 4, 9, 10, 17, 22, 30, 41, 43, 62)]
MONDAYS = [START + timedelta(weeks=n) for n in range(12)]
COUNTS = [19, 23, 14, 16, 9, 11, 6, 7, 3, 4, 0, 2]
GAPS = [3, 8, 1, 18, 11, 36, 3, 52, 58, 70, 131, 149]
MINUTES = [95, 12, 240, 31, 8, 170, 44, 19, 66, 5, 120, 27]
SIZES = [1, 3, 1, 1, 2, 1, 4, 1, 1, 2, 1, 1]
IDS = [f"K-{100 + n}" for n in range(12)]


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True)), ""])


def moved(days, shifts):
    return [day + timedelta(shift) for day, shift in zip(days, shifts, strict=True)]


def first_offer(message):
    words = shlex.split(re.search(r"pass (--.*?)\.?$", message, re.M)[1])
    settings = {}
    for flag, value in zip(words[::2], words[1::2], strict=True):
        name = flag[2:].replace("-", "_")
        settings[name] = [*settings.get(name, []), value] if name in ("columns", "where") else value
    return settings


def warnings(intake):
    return [n["message"] for n in intake.tables["notes"].to_pylist() if n["level"] == "warning"]


@pytest.fixture
def settled(take):
    """The series under the first offer of the refusal."""

    def settled(content, **settings):
        with pytest.raises(InputError) as refusal:
            take(content, **settings)
        assert len(str(refusal.value).splitlines()) <= 9
        return take(content, **first_offer(str(refusal.value))).series[0]

    return settled


def test_a_duration_is_not_the_time_between_failures(settled):
    series = settled(table("Down at,Back at,Duration", DAYS, moved(DAYS, SIZES), MINUTES))
    assert (series.start_date, series.n_failures, series.end_time) == (START, 12, 9)


@pytest.mark.parametrize("header", ["TBF", "Duration"])
def test_dates_that_bear_the_gaps_out_are_no_doubt(take, header):
    days = [START + timedelta(sum(GAPS[: n + 1])) for n in range(12)]
    intake = take(table(f"When,{header}", days, GAPS))
    assert (intake.series[0].end_time, warnings(intake)) == (sum(GAPS), [])


def test_groups_of_errors_count_once_when_first_seen(take):
    content = table("count,firstSeen,lastSeen", MINUTES, DAYS[::-1], moved(DAYS, [70] * 12))
    (series,) = take(content).series
    assert (series.n_failures, series.start_date) == (12, START)


def test_records_with_a_count_are_not_periods(settled):
    assert settled(table("id,when,count", IDS, DAYS[::-1], MINUTES)).n_failures == 12


@pytest.mark.parametrize("header", ["Daily crashes", "Abstuerze"])
def test_counts_by_day_and_version_are_not_rows(settled, header):
    days = sorted([START + timedelta(n) for n in range(6)] * 2)
    content = table(f"Date,App,Version,{header}", days, "a" * 12, [7, 8] * 6, COUNTS)
    assert settled(content).n_failures == sum(COUNTS)


def test_the_first_offer_leaves_out_what_is_no_failure(settled):
    assert settled(table("Run on,Result", DAYS, ["Pass", "Fail", "Blocked"] * 4)).n_failures == 4


def test_the_first_offer_has_the_report_date(settled):
    content = table("RECEIVED_ON,DATE_OF_EVENT", moved(DAYS, GAPS), DAYS)
    assert settled(content).reports.reported[0] == GAPS[0]


@pytest.mark.parametrize(
    ("header", "planned"),
    [
        ("Work Order Type", "Preventative"),
        ("WORKTYPE", "PM"),
        ("Job", "Planned maintenance"),
        ("Art", "Wartung"),
        ("Task Type", "Planned WO"),
    ],
)
def test_planned_maintenance_is_named_with_its_filter(take, header, planned):
    content = table(f"Date,{header}", DAYS, [planned, "Corrective", planned] * 4)
    (warning,) = warnings(take(content))
    assert take(content, **first_offer(warning)).series[0].n_failures == 4


def test_a_history_of_changes_is_offered_by_the_state_with_which_each_record_starts(settled):
    states, days = ["New"] * 12 + ["Closed"] * 12, DAYS + moved(DAYS, MINUTES)
    series = settled(table("Ticket,Changed on,State", IDS * 2, days, states))
    assert (series.n_failures, series.failures[:3].tolist()) == (12, [4, 2, 1])


@pytest.mark.parametrize("step", [1, -1])
def test_states_that_take_turns_are_the_start_and_end_of_one_failure(take, step):
    days = [START + timedelta(n * n // 9 + n) for n in range(40)]
    states = ["Alarm", "Normal"] * 20
    content = table("Date,State", days[::step], states[::step])
    assert first_offer(warnings(take(content))[0]) == {"where": ["State=Alarm"]}
    Random(0).shuffle(states)
    assert not warnings(take(table("Date,State", days, states)))


def test_a_removal_for_another_reason_than_a_failure_is_named(take):
    content = table("Date,Removal reason", DAYS, ["Failure", "Relocation", "Sold"] * 4)
    assert take(content, **first_offer(warnings(take(content))[0])).series[0].n_failures == 4


def test_the_first_offer_counts_each_event_where_the_id_is_that_of_its_group(settled):
    series = settled(table("Issue id,When,Level", IDS[:3] * 4, DAYS, ["Error", "Info"] * 6))
    assert series.n_failures == 6


def test_the_first_offer_is_also_given_with_the_exposure_that_it_would_leave_over(take):
    fleet = [1000 + 400 * n for n in range(12)]
    with pytest.raises(InputError) as refusal:
        take(table("Date,Base,Swaps", MONDAYS, fleet, COUNTS))
    (series,) = take(
        table("Date,Base,Swaps", MONDAYS, fleet, COUNTS),
        **first_offer(str(refusal.value).splitlines()[2]),
    ).series
    assert (series.failures.tolist(), series.exposure.tolist()) == (COUNTS, fleet)


def test_a_yes_or_no_under_any_header_may_say_which_units_failed(settled):
    series = settled(table("Odometer,Paid out", MINUTES, "YNN" * 4))
    assert (series.n_failures, series.time_at_risk) == (4, pytest.approx(sum(MINUTES)))


def test_a_state_under_any_header_may_mark_the_units_that_still_run(take):
    states = ["Failed", "Running", "Running"] * 4
    content = table("In service,Failure date,Found as", DAYS, moved(DAYS, MINUTES), states)
    (series,) = take(content, **first_offer(warnings(take(content))[0])).series
    assert (series.n_failures, series.exposure[0]) == (4, pytest.approx(12, abs=0.5))


def test_a_label_of_a_group_of_units_is_not_the_id_of_one(take):
    content = table("Hours,Event,Count,Subset", [10, 20, 30], "FFS", [1, 1, 26], "AAA")
    assert take(content).series[0].time_at_risk == pytest.approx(10 + 20 + 26 * 30)


def test_the_failed_tests_of_each_run_are_named_as_its_quantity(take):
    content = table("Id,Created,totalCount,failCount", IDS, DAYS, MINUTES, COUNTS)
    assert take(content, **first_offer(warnings(take(content))[0])).series[0].n_failures == 114


def test_a_date_after_entry_and_failure_in_every_row_may_end_a_life(settled):
    failed = [day if n % 2 else "" for n, day in enumerate(moved(DAYS, SIZES))]
    content = table("In service,Failure date,Abgang", DAYS, failed, moved(DAYS, [9, 14] * 6))
    with_one_late = content + "2024-01-01,2024-12-01,2024-12-02\n2024-01-02,,2024-01-30\n"
    assert settled(with_one_late).exposure[3] < 2


def test_a_number_that_rises_and_falls_counts_units(settled):
    series = settled(table("days,number,event", sorted(MINUTES), SIZES, [1, 1, 0] * 4))
    assert (series.n_failures, series.exposure[0]) == (15, sum(SIZES))


def test_failures_among_inspected_groups_are_no_arrivals(settled):
    content = table("hours,inspected,failed", range(100, 700, 100), [20] * 6, [0, 1, 4, 7, 12, 15])
    assert settled(content, columns=["failures=failed"]).units_fail_once


@pytest.mark.parametrize(("header", "code"), [("censor", 0), ("censored", 1), ("event", 1)])
def test_the_code_that_lies_only_at_the_end_marks_survivors(take, header, code):
    content = table(f"hours,{header}", [*GAPS, *[200] * 5], [1 - code] * 12 + [code] * 5)
    assert take(content).series[0].n_failures == 12
    assert take(content, survivor_code=str(1 - code)).series[0].n_failures == 5


@pytest.mark.parametrize("last", ["Total,540,", ",Total,7", "```", "---,---,---"])
def test_a_row_that_is_no_data_changes_no_role(take, last):
    content = table("engine,days,event", sorted("abcdef" * 2), sorted(GAPS), [1, 0] * 6)
    assert take(f"{content}{last}\n").series[0].exact.at_risk[0] == 6


FAILED = [day if n % 3 else "" for n, day in enumerate(moved(DAYS, MINUTES))]
SAMPLES = {
    "counts": {"Week": range(1, 13), "Failures": COUNTS},
    "dated counts": {"Date": MONDAYS, "Failures": COUNTS},
    "exposure": {"Week": range(1, 13), "Failures": COUNTS, "Exposure": [90 + n for n in MINUTES]},
    "gaps": {"TBF": GAPS},
    "log": {"Failure date": DAYS, "Report date": moved(DAYS, GAPS), "Part": "ab" * 6},
    "quantities": {"Date": DAYS, "Part": "ab" * 6, "Qty": SIZES},
    "repeats": {"Id": sorted(IDS[:6] * 2), "Created": sorted(DAYS[:6] * 2)},
    "ages": {"Hours": MINUTES, "Event": ["Failed", "Censored"] * 6, "Count": SIZES},
    "entry": {"Hours": MINUTES, "Event": [1, 1, 0] * 4, "Entry": [m / 2 for m in MINUTES]},
    "fleet": {"Build date": moved(DAYS, [-40] * 12), "In service": DAYS, "Failure date": FAILED},
}
EXTRAS = [
    lambda random: random.choice(["north", "south", "east"]),
    lambda random: random.randint(0, 40),
    lambda random: round(random.uniform(1, 900), 2),
    lambda random: START + timedelta(random.randint(-300, 500)),
    lambda random: f"X{random.getrandbits(30)}",
]


def contents(intake):
    return [(s.t.tolist(), s.failures.tolist(), s.weights.tolist()) for s in intake.series]


@pytest.mark.parametrize("seed", range(150))
def test_a_change_to_a_sample_leaves_its_series_alone_or_is_named(take, seed):
    random, sample = Random(seed), [*SAMPLES.values()][seed % len(SAMPLES)]
    columns = [[name, *values] for name, values in sample.items()]
    expected = contents(take(table("", *columns).lstrip()))
    change, unknown, total = seed // len(SAMPLES) % 3, "Zq" + random.choice("abcdef"), ""
    if change == 0:
        random.choice(columns)[0] = unknown
    elif change == 1:
        value = random.choice(EXTRAS)
        extra = [unknown, *(value(random) for _ in DAYS)]
        columns.insert(random.randint(0, len(columns)), extra)
    else:
        sums = (sum(c[1:]) if isinstance(c[1], int | float) else "" for c in columns[1:])
        total = ",".join(map(str, [random.choice(["Total", "Grand total", "Sum"]), *sums])) + "\n"
    try:
        intake = take(table("", *columns).lstrip() + total)
    except InputError as refusal:
        said = str(refusal)
    else:
        said = unknown if contents(intake) == expected else " ".join(warnings(intake))
    assert unknown in said


def test_dates_are_compared_in_the_order_of_day_and_month_that_reads_them_all(take):
    found = [START + timedelta(31 * n + 9) for n in range(8)] + [date(2024, 9, 20)] * 4
    found, closed = ([f"{d:%m/%d/%Y}" for d in c] for c in (found, moved(found, [25] * 12)))
    intake = take(table("Id,Found on,Closed on", IDS, found, closed))
    (warning,) = warnings(intake)
    assert intake.series[0].n_failures == 12 and "holds only closed issues" in warning


def test_a_few_words_under_the_header_key_are_no_ids(take):
    assert take(table("Date,Key", DAYS, ["Colour", "Size"] * 6)).series[0].n_failures == 12


def test_rows_that_are_dropped_for_an_id_with_other_dates_name_its_column(take):
    assert "'Issue id'" in warnings(take(table("Date,Issue id", DAYS, IDS[:3] * 4)))[0]


def test_a_column_that_is_named_as_the_failures_holds_beside_an_id(take):
    intake = take(table("Id,Date,Red", IDS, MONDAYS, COUNTS), columns=["failures=Red"])
    assert intake.series[0].failures.tolist() == COUNTS


def test_periods_with_no_failures_are_offered_each_column_of_counts(settled):
    assert settled(table("Week,Red", range(1, 13), COUNTS)).failures.tolist() == COUNTS


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Event type", ["PM/PdM", "Repair"]),
        ("State", ["Still good", "Failed"]),
        ("Impact", ["maintenance", "major"]),
        ("Chargeable?", ["No", "Yes"]),
        ("Claim type", ["Recall", "Warranty"]),
        ("Stop reason", ["Changeover", "Spindle breakdown"]),
        ("Call type", ["Request for access", "Malfunction"]),
        ("Breakdown flag", ["False", "True"]),
    ],
)
def test_a_row_that_no_failure_called_for_is_named_with_its_filter(take, header, values):
    content = table(f"Date,{header}", DAYS, values * 6)
    assert take(content, **first_offer(warnings(take(content))[0])).series[0].n_failures == 6


def test_the_weight_of_a_sampled_event_is_named_as_its_quantity(take):
    content = table("Id,Timestamp,eventCount", IDS, DAYS, MINUTES)
    (series,) = take(content, **first_offer(warnings(take(content))[0])).series
    assert series.n_failures == sum(MINUTES)


def test_the_time_at_which_a_state_ends_is_an_age_and_no_code(settled):
    series = settled(table("State F or S,State end time", "FFS" * 4, MINUTES))
    assert (series.n_failures, series.time_at_risk) == (8, pytest.approx(sum(MINUTES)))


def test_a_planned_date_is_not_offered_as_that_of_the_failure(settled):
    content = table("Planned start,Executed", moved(DAYS, [-5] * 12), DAYS)
    assert settled(content).start_date == START


def test_a_repair_is_offered_as_the_failure_beside_the_end_of_a_warranty(settled):
    content = table(
        "Date installed,Warranty end,First repair", DAYS, moved(DAYS, [730] * 12), FAILED
    )
    assert settled(content).n_failures == 8
