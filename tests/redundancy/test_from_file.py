import pandas as pd
import pytest

from srgm_lib.errors import InputError
from srgm_lib.redundancy import Candidate
from srgm_lib.redundancy.from_file import read_candidates
from srgm_lib.settings.intake import IntakeSettings

EXPECTED = [Candidate("Ada", 0.995, 12.5), Candidate("차량", 0.9, 3)]


def read(folder, text, encoding="utf-8"):
    path = folder / "versions.csv"
    path.write_text(text, encoding=encoding)
    return read_candidates(str(path), IntakeSettings())


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("version,reliability,cost\nAda,0.995,12.5\n차량,0.9,3\n", "utf-8"),
        ("Offers\n\nCost (EUR);Name;Reliability\n12,5;Ada;0,995\n\n3;차량;0,9\n", "utf-16"),
    ],
)
def test_the_same_candidates_are_read_from_any_usual_form(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == EXPECTED


def test_a_workbook_is_read(tmp_path):
    rows = {"name": ["Ada", "차량"], "reliability": [0.995, 0.9], "cost": [12.5, 3]}
    pd.DataFrame(rows).to_excel(tmp_path / "versions.xlsx", index=False)
    assert read_candidates(str(tmp_path / "versions.xlsx"), IntakeSettings()) == EXPECTED


def test_names_and_costs_are_optional(tmp_path):
    assert read(tmp_path, "reliability\n0.9\n0.8\n") == [Candidate("v1", 0.9), Candidate("v2", 0.8)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version,reliability\na,0.9\nb,95\n", r"versions.csv, row 3: .*'b' is 95, which is not a"),
        ("version,reliability\na,high\n", "row 2: the reliability 'high' is not a plain number"),
        ("version,reliability,cost\na,0.9,\n", "row 2: the cost '' is not a plain number"),
        ("version,reliability\na,0.9\nb,0,8\n", "row 3 has more fields than the header"),
        ("version,reliability,build cost\na,0.9,4\n", "is 'build cost' the cost"),
        ("version,score\na,0.9\n", "no column `reliability`"),
        ("version,reliability\n", "no candidates"),
    ],
)
def test_a_bad_file_is_refused_by_row_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
