"""Public data, read with no settings, against the figures that its publishers give."""

from datetime import date
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

from srgm_lib.intake import ingest
from srgm_lib.settings.intake import IntakeSettings


@pytest.fixture(scope="module")
def workbook(reference):
    return ingest([reference / "lyu_handbook.xlsx"], IntakeSettings())


@pytest.fixture(scope="module")
def sheets(workbook):
    return {series.name: series for series in workbook.series}


def test_the_workbook_gives_33_series_and_rejects_nothing(workbook):
    assert len(workbook.series) == 33
    assert workbook.accounting.used == workbook.accounting.read


def test_sheets_that_list_one_failure_a_row_are_failure_times(sheets):
    kinds = {name: series.kind for name, series in sheets.items() if name.startswith("DATA")}
    assert [name for name in kinds if kinds[name] == "times"] == ["DATA11", "DATA12", "DATA13"]
    assert sheets["DATA13"].n_failures == 213


def test_only_the_sheet_whose_columns_disagree_gets_that_warning(workbook, sheets):
    notes = workbook.tables["notes"].to_pylist()
    assert [note["series"] for note in notes if note["topic"] == "columns_disagree"] == ["SS3"]
    assert sheets["SS3"].end_time == 54933.358


@pytest.mark.parametrize(
    ("file", "sheet"),
    [("j4.csv", "J4"), *((f"lyu_cd/{n}.DAT", n) for n in ("J4", "CSR1", "SS1", "DATA12"))],
)
def test_text_files_equal_their_sheets(take, reference, sheets, file, sheet):
    (series,) = take(reference / file).series
    assert series.kind == sheets[sheet].kind
    np.testing.assert_array_equal(series.failures, sheets[sheet].failures)
    # The text of DATA12 differs from its sheet in the third digit of one value.
    assert (np.abs(series.t - sheets[sheet].t) > 1e-9).sum() <= (sheet == "DATA12")


def test_casre_samples_have_their_known_totals(take, reference):
    (counts,) = take(reference / "casre/FC_TEST.DAT").series
    (times,) = take(reference / "casre/TBE_TEST.DAT").series
    assert (counts.t.size, counts.n_failures, counts.end_time) == (27, 194, 1512)
    assert (counts.time_unit, times.time_unit) == ("hour", "second")
    assert (times.kind, times.n_failures, times.t[1]) == ("times", 194, 28800)


def test_vehicle_data_has_684_failures_among_10684_vehicles(take, reference, ages, said):
    intake = take(reference / "vehicle_field_data.csv")
    assert (len(ages(intake)), sum(ages(intake))) == (684, 249_907)
    assert (intake.as_of, intake.accounting.used) == (date(2015, 12, 31), 10_684)
    assert intake.series[0].exposure[0] == pytest.approx(10_684)
    assert "9,140 units" in said(intake, "registration")


def test_the_hadoop_export_has_2503_issues_of_which_1374_were_fixed(take, reference):
    everything = take(reference / "hadoop_jira.csv")
    fixed = take(reference / "hadoop_jira.csv", where=["Resolution=Fixed"], period="month")
    assert everything.series[0].start_date == date(2020, 1, 1)
    assert (everything.series[0].n_failures, fixed.series[0].n_failures) == (2503, 1374)
    assert fixed.as_of == everything.as_of == date(2024, 12, 31)


def test_every_musa_file_of_pysrat_reads_as_pysrat_reads_it(take):
    paths = sorted((files("pysrat") / "datasets" / "musa").glob("*.csv"))
    read = {series.name: series for series in take(paths).series}
    assert len(read) == len(paths) > 30
    for path in paths:
        frame, series = pd.read_csv(path), read[path.stem]
        marks = frame.get("indicator", frame["fault"] * 0)
        assert series.is_times == ("indicator" in frame)
        assert series.n_failures == (frame["fault"] + marks).sum()
        assert series.end_time == frame["time"].sum()
