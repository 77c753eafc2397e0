import csv
import io
import json
import re

import pyarrow as pa

from srgm_lib.warehouse import export

FORMULAS = ["=1+1", "+1", "-1+2", "@SUM(A1)", " =1", "\t=1", "\r=1"]
PLAIN = ["<script>", "../x", "a'; DROP TABLE", "차량", 'a,"b"\nc', "a\r=1"]


def test_csv_disarms_formulas_and_leaves_other_text_and_negative_numbers():
    table = pa.table({"name": FORMULAS + PLAIN, "value": [-1.5] * len(FORMULAS + PLAIN)})
    rows = list(csv.reader(io.StringIO("\n".join(export.csv_lines(table)), newline="")))[1:]
    assert [name for name, _ in rows] == [f"'{text}" for text in FORMULAS] + PLAIN
    assert {value for _, value in rows} == {"-1.5"}


def test_json_gives_every_value_back():
    table = pa.table({"name": FORMULAS + PLAIN})
    assert json.loads("\n".join(export.json_lines(table))) == table.to_pylist()
    assert json.loads("\n".join(export.json_lines(table.slice(0, 0)))) == []


def test_file_names_are_plain_and_distinct_whatever_the_case():
    names = [*FORMULAS, *PLAIN, "차", "A", "a", "x" * 999, "", "CON"]
    stems = [export.file_stem(name) for name in names]
    assert all(re.fullmatch(r"\w{1,40}-\w{8}", stem, re.ASCII) for stem in stems)
    assert len({stem.lower() for stem in stems}) == len(names)
