"""Columns are judged by their values as well as their headers, and refusals offer what works."""

import re
import shlex
from datetime import date, timedelta
from itertools import accumulate

import pandas as pd
import pytest

from srgm_lib.errors import InputError
from srgm_lib.intake import ingest
from srgm_lib.settings import Settings

COUNTS = [19, 23, 14, 16, 9, 11, 6, 7, 3, 4, 0, 2]
TOTALS = list(accumulate(COUNTS))
WEEKS = range(1, 13)
MONDAYS = [date(2024, 1, 1) + timedelta(weeks=week) for week in range(12)]
DAYS = [date(2024, 1, 1) + timedelta(day) for day in (0, 0, 3, 4, 9, 9, 17, 22, 30, 41, 43, 62)]
LATER = [day + timedelta(20) for day in DAYS]
BY_WEEK = [4, 2, 1, 1, 1, 1, 1, 0, 1]
SERIALS = [5210 + 7 * n + n % 3 for n in range(12)]
HOURS = [3, 11, 12, 30, 41, 77, 80, 132, 190, 260, 391, 540]
GAPS = [3, 8, 1, 18, 11, 36, 3, 52, 58, 70, 131, 149]
SIZES = [1, 3, 1, 1, 2, 1, 4, 1, 1, 2, 1, 1]


def table(header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows, ""])


def settings_in(line):
    words, settings = shlex.split(line[line.index("--") :].rstrip(".")), {}
    for flag, value in zip(words[::2], words[1::2], strict=True):
        name = flag.removeprefix("--")
        settings[name] = value if name == "kind" else [*settings.get(name, []), value]
    return settings


def warnings(intake):
    return [n["message"] for n in intake.tables["notes"].to_pylist() if n["level"] == "warning"]


@pytest.fixture
def offered(take):
    """The failures that each offer of a refusal gives, when it is taken up."""

    def offered(content):
        with pytest.raises(InputError, match="Its columns: ") as refusal:
            take(content)
        lines = re.findall(r"(?m)^  If .*", str(refusal.value))
        intakes = [take(content, **settings_in(line)) for line in lines]
        return [sum(series.n_failures for series in intake.series) for intake in intakes]

    return offered


@pytest.mark.parametrize(
    "header", ["Failures", "Total", "Total defects found", "Cum. bugs", "Errors (cumulative)"]
)
def test_values_that_never_fall_and_level_off_are_running_totals(take, header):
    content = table(f"Week,{header}", WEEKS, TOTALS) + f"Total,{TOTALS[-1]}\n"
    assert take(content).series[0].failures.tolist() == COUNTS


def test_running_totals_are_found_past_a_thousands_mark(take):
    content = table("Week,Bugs", WEEKS, [f'"{20 * n:,}"' for n in TOTALS])
    assert take(content).series[0].n_failures == 20 * sum(COUNTS)


def test_running_totals_are_judged_within_each_group(take):
    twice = [n for n in TOTALS for n in (n, 2 * n)]
    content = table("Week,Rig,Bugs", sorted([*WEEKS] * 2), "ab" * 12, twice)
    assert [s.n_failures for s in take(content, group_by=["rig"]).series] == [114, 228]


def test_counts_that_fall_now_and_then_are_not_totals(take):
    intake = take(table("Week,Total bugs", WEEKS, COUNTS[::-1]))
    assert (intake.series[0].n_failures, warnings(intake)) == (114, [])


def test_totals_with_one_correction_get_a_warning(take, said):
    content = table("Week,Bugs", WEEKS, [*TOTALS[:-1], TOTALS[-2] - 1])
    assert "hardly ever fall" in said(take(content), "counts")


@pytest.mark.parametrize(
    ("content", "failures"),
    [
        (table("Week,Bugs", WEEKS[:6], [1, 2, 4, 7, 8, 9]), [9, 31]),
        (table("Week,So far", WEEKS, TOTALS), [114, 12]),
        (table("Week,Tester's tally", WEEKS, COUNTS), [114, 12]),
        (table("Period,Created,Resolved", MONDAYS, COUNTS, SIZES), [114, 12]),
        (table("Week,North,South", WEEKS, COUNTS, SIZES), [114, 19, 133, 12]),
        (table("Week,Major,Minor,Total", WEEKS, COUNTS, SIZES, GAPS), [540, 114, 19, 133, 12]),
        (table("Month,Qty", MONDAYS, COUNTS), [114, 12]),
        (table("R1,R2", COUNTS, SIZES), [12, 133]),
        (table("Build ID,Round,Bugs", SERIALS[::-1], HOURS, COUNTS), [114, 114]),
        (table("Test hours,Bugs", GAPS, COUNTS), [114, 114]),
        (table("Semaine,Pannes", WEEKS, COUNTS), [114, 12]),
        (table("Fecha,Fallos", MONDAYS, COUNTS), [114, 12]),
        (table("Closed,When,Cost", LATER, DAYS, COUNTS), [12]),
        (table("Date,Stk", DAYS, SIZES), [19, 12]),
        (table("Handover,Repaired", DAYS, LATER), [12, 12, 12]),
        (table("등록일,조치일", DAYS, LATER), [12]),
        (table("Raised,Logged", DAYS, LATER), [12, 12]),
        ("\n" + table("7", GAPS), [13, 547]),
        (table("7", [*GAPS, -40]), [13]),
        (table("1,7", range(2, 14), COUNTS), [121, 13]),
    ],
)
def test_every_offer_of_a_refusal_works_and_the_first_is_the_likeliest(offered, content, failures):
    assert offered(content) == failures


def test_a_refusal_offers_neither_an_id_as_the_time_nor_a_closing_date(take):
    for content, header in [
        (table("Build ID,Round,Bugs", SERIALS, HOURS, COUNTS), "Build ID"),
        (table("Closed,When", LATER, DAYS), "Closed"),
    ]:
        with pytest.raises(InputError, match=rf"'{header}' \((ids|dates)") as refusal:
            take(content)
        assert f"={header}" not in str(refusal.value)


@pytest.mark.parametrize(
    "header",
    [
        "Id,Updated,Date Submitted",
        "#,Aktualisiert,Angelegt",
        "number,sys_updated_on,sys_created_on",
        "Defect ID,Closing Date,Detected on Date",
        "Ticket,Repaired,Found on",
        "Case,Repair date,Created",
        "결함번호,조치일,발견일자",
        "SPR,Last reported,Date raised",
        "Vorgang,Behoben am,Gefunden am",
    ],
)
def test_a_failure_counts_on_the_day_it_is_found(take, header):
    intake = take(table(header, SERIALS, LATER, DAYS))
    (series,) = intake.series
    assert (series.start_date, series.failures.tolist()) == (DAYS[0], BY_WEEK)
    dates_closings = header.split(",")[1] in ("Closing Date", "조치일", "Behoben am")
    assert ["only closed issues" in text for text in warnings(intake)] == [True] * dates_closings


def test_the_day_found_may_be_one_of_excels_numbers(take):
    found, repaired = ([(day - date(1899, 12, 30)).days for day in days] for days in (DAYS, LATER))
    assert take(table("Repaired,Found on", repaired, found)).series[0].start_date == DAYS[0]


def test_low_numbers_that_keep_their_date_are_ids(take):
    content = table("Number,Created", sorted([*WEEKS] * 2), sorted(DAYS * 2))
    assert take(content).series[0].failures.tolist() == BY_WEEK


@pytest.mark.parametrize("header", ["Ticket", "PR No.", "Laufzettel"])
def test_serial_numbers_are_not_taken_for_counts(take, header):
    assert take(table(f"{header},Created", SERIALS, DAYS)).series[0].failures.tolist() == BY_WEEK
    assert take(table(f"{header},Hours", SERIALS, HOURS)).series[0].t.tolist() == HOURS


@pytest.mark.parametrize("header", ["CPU hours", "Operating hours", "Cumulative test time"])
def test_a_rising_column_of_time_is_the_axis_of_counts(take, header):
    content = table(f"Build ID,{header},Errors", SERIALS, HOURS, COUNTS)
    assert take(content).series[0].t.tolist() == HOURS


def changes_of_state(header, dates=None):
    ids = [f"INC{number:07}" for number in SERIALS for _ in range(2)]
    return table(header, ids, ["New", "Closed"] * 12, dates or sorted(DAYS * 2))


def test_an_incident_with_a_row_for_each_change_of_state_counts_once(take):
    intake = take(changes_of_state("number,state,opened_at"))
    assert (intake.series[0].failures.tolist(), intake.accounting.duplicates) == (BY_WEEK, 12)


@pytest.mark.parametrize(
    ("content", "before", "after"),
    [
        (changes_of_state("Laufzettel,state,opened_at"), 24, 12),
        (table("Ticket,date", sorted(SERIALS * 2), sorted(DAYS + LATER)), 24, 12),
        (table("Created,Work Item Type", DAYS, ["Bug", "Epic", "Spike"] * 4), 12, 4),
        (table("Created,Art", DAYS, ["Fehler", "Feature"] * 6), 12, 6),
        (table("Created,Resolution", DAYS, ["Fixed", "Duplicate", ""] * 4), 12, 8),
        (table("Created,Is duplicate", DAYS, ["no", "no", "yes"] * 4), 12, 8),
        (table("Date,Result", DAYS, ["PASS", "PASS", "FAIL"] * 4), 12, 4),
        (table("Hours,Disposition", HOURS, ["Fixed", "Not a bug"] * 6), 12, 6),
        (table("Id,Created,Count", SERIALS, DAYS, SIZES), 12, 19),
        (table("Hours,Laufzettel", HOURS, SERIALS), 12, SERIALS[-1]),
        (table("Date,Line,Stk", DAYS, "ab" * 6, SIZES), 12, 19),
        (table("Week,Failures,Crash bugs", WEEKS, COUNTS, SIZES), 114, 19),
    ],
)
def test_a_column_that_could_change_the_count_is_named_with_its_flag(take, content, before, after):
    intake = take(content)
    (warning,) = warnings(intake)
    settled = take(content, **settings_in(warning))
    assert (intake.series[0].n_failures, settled.series[0].n_failures) == (before, after)


def test_columns_that_cannot_change_the_count_get_no_warning(take):
    header = "Id,Created,Status,Priority,Reopen count,Reporter,Team"
    others = (["Open", "Fixed"] * 6, SIZES, SIZES, ["u1", "u2"] * 6, ["Support", "Core"] * 6)
    assert not warnings(take(table(header, SERIALS, DAYS, *others)))


def test_row_numbers_of_two_drops_are_no_ids(take, write):
    drop = table("No,Date", [1, 2, 3], [DAYS[0]] * 3)
    assert take([write(drop, "1.csv"), write(drop, "2.csv")]).series[0].n_failures == 6


@pytest.mark.parametrize("header", ["Quantity", "Qty rejected", "Count"])
def test_a_row_of_a_log_stands_for_its_quantity(take, header):
    intake = take(table(f"Date,Part,{header}", DAYS, "ab" * 6, SIZES))
    assert intake.series[0].failures.tolist() == [6, 3, 4, 1, 1, 2, 1, 0, 1]
    assert (intake.tables["failures"]["quantity"].to_pylist(), intake.accounting.used) == (
        SIZES,
        12,
    )


def test_a_quantity_must_be_a_whole_number(take, broken):
    intake = take(table("Date,Qty", DAYS, [*SIZES[:-2], "", 1.5]))
    assert broken(intake.tables["rejected_rows"]) == [(12, "bad_quantity"), (13, "bad_quantity")]


@pytest.mark.parametrize("ends_life", [False, True])
def test_a_field_log_with_quantities_equals_one_with_a_row_for_each_unit(take, ends_life):
    rows = [(f"2023-12-01,2023-12-{9 + n},{day}", SIZES[n]) for n, day in enumerate(DAYS)]
    rows.append(("2023-11-01,2023-12-05,", 80))
    header = "build date,in service,failure date"
    short = "\n".join([f"{header},qty", *(f"{row},{n}" for row, n in rows), ""])
    long = "\n".join([header, *(row for row, n in rows for _ in range(n)), ""])
    one, other = (take(content, failure_ends_life=ends_life) for content in (short, long))
    for name in ("observations", "production_months", "mcf"):
        assert one.tables[name].equals(other.tables[name]), name
    assert (one.series[0].fleet.failures.count.sum(), one.series[0].exposure.max()) == (19, 99)


def test_a_quantity_beside_a_units_id_is_not_taken_for_failures(take, said):
    intake = take(table("VIN,Sold,Repair date,Qty", SERIALS, DAYS, LATER, SIZES))
    assert (intake.series[0].n_failures, "'Qty'" in said(intake, "columns")) == (12, True)


@pytest.mark.parametrize(
    "names",
    [
        ("Release 1", "Release 2"),
        ("v1.0", "v1.1"),
        ("2.0", "2.1"),
        ("Version A", "Version B"),
        ("Failures (R1)", "Failures (R2)"),
        ("Server bugs", "Client bugs"),
    ],
)
@pytest.mark.parametrize("values", [COUNTS, TOTALS], ids=["counts", "totals"])
def test_a_column_for_each_release_is_a_series_that_ends_at_its_last_cell(take, names, values):
    content = table(f"Week,{','.join(names)}", WEEKS, values, [*values[:4], *[""] * 8])
    intake = take(content.replace(",\n", "\n", 3) + "Total,114,72\n")
    found = {series.name: series.failures.tolist() for series in intake.series}
    assert (found, intake.accounting.read) == ({names[0]: COUNTS, names[1]: COUNTS[:4]}, 16)


def test_a_release_that_begins_later_counts_time_from_its_first_cell(take):
    content = table("Date,R1,R2", MONDAYS, COUNTS, [*[""] * 9, 5, 3, 1])
    assert take(content).series[1].t.tolist() == [1, 2, 3]


def test_a_hole_within_a_release_withholds_only_that_release(take):
    intake = take(table("Week,R1,R2", WEEKS, COUNTS, [5, "", 3, *[""] * 9]))
    assert ([series.name for series in intake.series], intake.accounting.rejected) == (["R1"], 3)


@pytest.mark.parametrize(
    "content",
    [
        table("TBF", [*GAPS, -60]),
        table("TBF,Note", [*GAPS, 60], [*[""] * 12, "test stopped; no failure"]),
        table("TBF,Note", [*GAPS, 60], [*["crash"] * 12, "End of test"]),
        table("TBF,Status", [*GAPS, 60], [*["Failed"] * 12, "Censored"]),
        table("TBF,Kind of stop", [*GAPS, 60], [*"F" * 12, "S"]),
        table("TBF,Failed", [*GAPS, 60], [*[1] * 12, 0]),
        table("Failure time,Note", [*HOURS, 600], [*[""] * 12, "no failure"]),
    ],
)
def test_a_last_gap_with_no_failure_adds_only_time(take, content):
    (series,) = take(content).series
    assert (series.t.tolist(), series.end_time) == (HOURS, 600)


def test_a_last_remark_that_is_not_understood_counts_and_is_named(take, said):
    intake = take(table("TBF,Note", GAPS, [*[""] * 11, "crash at end of test"]))
    assert (intake.series[0].n_failures, "'Note'" in said(intake, "ending")) == (12, True)


def test_failures_and_suspensions_need_no_usual_header(take):
    assert take(table("Hours,F or S", HOURS, "FFS" * 4)).series[0].n_failures == 8


def test_two_even_stretches_are_not_taken_for_running_totals():
    with pytest.raises(InputError, match="never fall"):
        ingest([pd.DataFrame({"week": range(1, 31), "failures": [6] * 15 + [20] * 15})], Settings())
