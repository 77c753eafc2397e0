import json
import pickle
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from srgm_lib.errors import InputError
from srgm_lib.intake import Accounting, TooManyRejected
from srgm_lib.intake.kinds.registry import KINDS
from srgm_lib.intake.rows import importing


def test_baeks_sample_gives_his_three_ages_and_one_rejected_row(take, baek, ages):
    intake = take(baek)
    assert ages(intake) == [631, 996, 528]
    (row,) = intake.tables["rejected_rows"].to_pylist()
    assert (row["source"], row["source_row"]) == ("log.csv", 4)
    assert row["rule"] == "failure_before_registration"
    assert row["row_text"] == "2001-05-01,2001-07-07,2001-05-25"
    assert intake.accounting == Accounting(4, 3, 1, 0, 0, 0)


@pytest.mark.parametrize(
    ("row", "rules"),
    [
        ("2001-03-01,2001-02-01,2002-01-01", ["registration_before_production"]),
        ("2001-01-01,,2002-01-01", ["missing_registration_date"]),
        ("2001-01-01,2001-02-01,2002-13-01", ["unreadable_date"]),
        ("2001-01-01,2001-02-01,2201-01-01", ["implausible_date"]),
        ("1900-01-01,1900-02-01,2002-01-01", ["implausible_date"]),
        (
            "2001-03-01,2001-02-01,2001-01-01",
            ["failure_before_registration", "registration_before_production"],
        ),
    ],
)
def test_a_bad_log_row_is_set_aside_with_each_rule_it_breaks(take, baek, ages, broken, row, rules):
    intake = take(baek + row + "\n")
    assert broken(intake.tables["rejected_rows"])[1:] == [(6, rule) for rule in rules]
    assert (ages(intake), intake.accounting.rejected) == ([631, 996, 528], 2)


@pytest.mark.parametrize(("good", "bad", "stops"), [(1, 5, False), (54, 6, False), (53, 6, True)])
def test_a_run_stops_above_both_a_tenth_and_five_bad_rows(take, good, bad, stops):
    content = "created\n" + "2001-01-01\n" * good + "never\n" * bad
    if stops:
        with pytest.raises(TooManyRejected, match=r"6 of 59 rows.*log.csv, row 55") as raised:
            take(content)
        assert len(pickle.loads(pickle.dumps(raised.value)).rejected_rows) == bad
    assert take(content, max_rejected=0.2 if stops else 0.1).accounting.rejected == bad


@pytest.mark.parametrize(
    ("content", "rule"),
    [
        ("week,failures\n1,5\n2,-1\n3,1\n", "negative_count"),
        ("week,cumulative\n1,5\n2,4\n3,6\n", "negative_count"),
        ("week,failures\n1,5\n2,1.5\n3,1\n", "fractional_count"),
        ("week,failures\n1,5\n2,\n3,1\n", "missing_value"),
        ("week,failures\n1,5\n2,inf\n3,1\n", "unreadable_number"),
        ("week,failures\n2,5\n1,2\n3,1\n", "time_runs_backwards"),
        ("week,failures\n1,5\n1,2\n3,1\n", "time_runs_backwards"),
        ("week,failures,exposure\n1,5,9\n2,2,0\n", "failures_without_exposure"),
        ("week,failures,exposure\n1,5,9\n2,0,-1\n", "negative_exposure"),
        ("FT\n20\n15\n40\n", "time_runs_backwards"),
        ("IF\n20\n-0.01\n40\n", "time_runs_backwards"),
        ("IF\n20\nabout 3\n40\n", "unreadable_number"),
    ],
)
def test_a_bad_row_never_shifts_or_shrinks_counts_or_times(take, broken, content, rule):
    with pytest.raises(TooManyRejected, match=r"log\.csv, row 3") as raised:
        take(content)
    assert (3, rule) in broken(raised.value.rejected_rows)


def test_a_bad_row_withholds_only_its_own_series(take, said, broken):
    intake = take("v,week,failures\na,1,5\nb,1,-1\na,2,3\nb,2,1\n", group_by=["v"])
    assert [(each.name, each.n_failures) for each in intake.series] == [("a", 8)]
    assert broken(intake.tables["rejected_rows"]) == [
        (3, "negative_count"),
        (5, "series_has_bad_row"),
    ]
    assert "left out" in said(intake, "rejected")


def test_times_slightly_out_of_order_are_sorted_with_a_warning(take, said):
    intake = take("FT\n10\n50.2\n50.1\n100\n")
    assert intake.series[0].t.tolist() == [10, 50.1, 50.2, 100]
    assert "row 4" in said(intake, "times_out_of_order")


def test_a_warning_about_the_rows_of_one_series_names_that_series(take):
    intake = take("rig,FT\na,1\na,9\nb,10\nb,50.2\nb,50.1\nb,100\n", group_by=["rig"])
    notes = intake.tables["notes"].to_pandas().query("topic == 'times_out_of_order'")
    assert notes["series"].tolist() == ["b"]


def test_a_lost_row_of_gaps_is_noticed_by_its_number(take, said):
    assert "row 4" in said(take("FN,IF\n1,3\n2,4\n4,5\n"), "numbering")


def test_gaps_cannot_be_filtered(take):
    with pytest.raises(InputError, match=r"row 3.*would shift"):
        take("IF,severity\n3,1\n4,2\n5,1\n", where=["severity=1"])


def suite(write, type, meta=None, severity="critical", **kwargs):
    expectation = {"type": type, "kwargs": kwargs, "meta": meta or {}, "severity": severity}
    return [str(write(json.dumps({"name": "own", "expectations": [expectation]}), "own.json"))]


MILEAGE = "reg date,failure date,km\n2001-01-01,2001-01-05,20\n2001-01-01,2001-03-01,900\n"
BETWEEN = "expect_column_values_to_be_between"


@pytest.mark.parametrize(
    ("column", "most"), [("km", 100), ("age", 30), ("failure_date", "2001-02-01")]
)
def test_a_users_suite_sees_input_and_derived_columns(take, write, broken, column, most):
    own = suite(write, BETWEEN, {"rule": "too_far"}, column=column, max_value=most)
    assert broken(take(MILEAGE, expectations=own).tables["rejected_rows"]) == [(3, "too_far")]


def test_a_users_rule_may_only_warn(take, write, said):
    own = suite(write, BETWEEN, {"rule": "far"}, "warning", column="km", max_value=100)
    intake = take(MILEAGE, expectations=own)
    assert (intake.accounting.used, "row 3" in said(intake, "far")) == (2, True)


@pytest.mark.parametrize(
    ("type", "kwargs", "cause"),
    [
        ("expect_table_row_count_to_be_between", {"min_value": 9}, "as a whole.*observed: 2"),
        (BETWEEN, {"column": "miles", "max_value": 1}, "no column 'miles'"),
        (BETWEEN, {"column": "km", "max_value": "2001-01-01"}, "cannot be checked"),
        ("expect_miracles", {}, "not valid"),
    ],
)
def test_a_suite_that_fails_as_a_whole_stops_the_run(take, write, type, kwargs, cause):
    with pytest.raises(InputError, match=cause):
        take(MILEAGE, expectations=suite(write, type, **kwargs))


PARTS = "created,part\n2024-01-01,00123\n2024-01-02,123\n2024-01-09,00456\n"


@pytest.mark.parametrize(
    ("type", "kwargs", "rows"),
    [
        ("expect_column_values_to_match_regex", {"regex": "^[0-9]{5}$"}, [3]),
        ("expect_column_value_lengths_to_equal", {"value": 5}, [3]),
        ("expect_column_values_to_be_in_set", {"value_set": ["00123", "00456"]}, [3]),
        ("expect_column_values_to_be_unique", {}, []),
        ("expect_column_values_to_be_in_set", {"value_set": [123]}, [4]),
        (BETWEEN, {"max_value": 200}, [4]),
        ("expect_column_to_exist", {"column_index": 1}, []),
    ],
)
def test_a_users_rule_sees_text_unless_it_compares_numbers(take, write, type, kwargs, rows):
    own = suite(write, type, column="part", **kwargs)
    intake = take(PARTS, expectations=own, kind="event_log")
    assert intake.tables["rejected_rows"]["source_row"].to_pylist() == rows


def test_a_rule_on_text_sees_a_column_with_a_role_as_it_is_written(take, write):
    own = suite(write, "expect_column_values_to_match_regex", column="failure_date", regex="-")
    intake = take("failure_date\n2024-01-01\n2024/01/02\n", expectations=own)
    assert intake.tables["rejected_rows"]["source_row"].to_pylist() == [3]


@pytest.mark.parametrize(
    ("content", "header"),
    [
        (MILEAGE, ["reg date", "failure date", "km"]),
        ("week,R1,R2\n1,5,3\n2,1,2\n", ["week", "R1", "R2"]),
        ("created,tag,tag\n2024-01-01,a,b\n", ["created", "tag", "tag"]),
    ],
)
def test_a_rule_on_the_table_sees_the_files_columns(take, write, content, header):
    in_order = "expect_table_columns_to_match_ordered_list"
    assert take(content, expectations=suite(write, in_order, column_list=header)).series
    count = "expect_table_column_count_to_equal"
    with pytest.raises(InputError, match=f"observed: {len(header)}"):
        take(content, expectations=suite(write, count, value=1))


def test_a_column_that_must_exist_may_be_a_derived_one(take, write):
    assert take(MILEAGE, expectations=suite(write, "expect_column_to_exist", column="age")).series
    with pytest.raises(InputError, match="no column plant"):
        take(MILEAGE, expectations=suite(write, "expect_column_to_exist", column="plant"))


def test_each_shipped_rule_has_a_name_and_message_and_judges_one_value_alone():
    suites = sorted((Path(__file__).parents[2] / "expectations").glob("*.json"))
    assert [path.stem for path in suites] == sorted(KINDS)
    for path in suites:
        for each in json.loads(path.read_text())["expectations"]:
            assert each["meta"].keys() == {"rule", "message"}
            assert each["type"] in (BETWEEN, "expect_column_values_to_be_in_set")


def test_importing_intake_does_not_import_great_expectations():
    code = "import sys, srgm_lib.intake; sys.exit('great_expectations' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.slow
def test_a_rule_that_needs_scipy_gets_it_though_the_start_did_without(write):
    even = {"values": ["a", "b"], "weights": [0.5, 0.5]}
    kwargs = {"column": "team", "partition_object": even, "threshold": 0.01}
    rule = {"type": "expect_column_kl_divergence_to_be_less_than", "kwargs": kwargs}
    suite = write(json.dumps({"expectations": [rule]}), "rules.json")
    log = write("created,team\n" + "".join(f"2020-01-0{n},{t}\n" for n, t in enumerate("aaab", 1)))
    code = (
        "import sys; from srgm.cli import main; from srgm_lib.intake import preload; preload(); "
        "print({'altair', 'scipy.stats'} & {*sys.modules}); main(sys.argv[1:])"
    )
    command = [sys.executable, "-c", code, "inspect", log, "--expectations", suite]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout.startswith("set()")
    assert "observed: 0.1308" in done.stderr  # 3/4 ln(3/2) + 1/4 ln(1/2)


def test_a_deferred_module_can_be_looked_up_while_it_stands_in(monkeypatch):
    real = find_spec("altair")
    monkeypatch.delitem(sys.modules, "altair", raising=False)
    monkeypatch.setitem(sys.modules, "altair", importing._Deferred("altair"))
    assert find_spec("altair").origin == real.origin


def test_a_clean_input_does_not_wait_for_great_expectations(tmp_path):
    (tmp_path / "log.csv").write_text("week,failures\n1,9\n2,0\n3,4\n")
    program = "import srgm, sys; srgm.analyse('log.csv', 'trend'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert "pandas" in loaded.split() and "great_expectations" not in loaded.split()
