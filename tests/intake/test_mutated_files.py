"""Whatever is done to a file, it is read with every row accounted for, or refused as bad input.

The examples are the same in each run. SRGM_FUZZ_EXAMPLES sets their number, and SRGM_FUZZ_SEED
draws others.
"""

import json
import os
import re
import zlib
from datetime import date

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, Phase, given, note, seed, settings
from hypothesis import strategies as st

from srgm_lib.errors import InputError
from srgm_lib.intake.detect.detection import detect
from srgm_lib.intake.ingestion import follow, load
from srgm_lib.intake.parsing import parse
from srgm_lib.intake.sheet import Distinct, Sheet
from srgm_lib.intake.values.dates import DateColumn, day_number
from srgm_lib.intake.values.numbers import parse_numbers
from srgm_lib.settings.intake import IntakeSettings

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ISSUES = [{"id": n, "created": f"2022-03-{n + 10}", "labels": [{"name": "ui"}]} for n in range(5)]
FILES = {
    "delimited": [
        'id,created,title\n1,2022-03-01,a\n2,2022-03-09,"b, ""c""\nd"\n3,2022-04-02,e\n',
        "Tests\n\nweek;failures\n1;7\n2;4\n3;0\n4;2\nTotal;13\n",
        "test time   failures\n---------   ---\n     10     3\n     20     1\n     30     2\n",
        "vin\treg date\tfailure date\nA\t2020-01-05\t2021-02-03\nB\t2020-02-05\t\n",
    ],
    "layouts": [
        "Week,1,2,3,4\nFailures,7,4,0,2\nFixed,1,2,3,3\n",
        "year,week,failures\n2020,52,4\n2020,53,2\n2021,1,3\n",
        "left,right,count\n0,10,2\n5,20,3\n20,,9\n",
        "hours,censor,entry\n10,1,2\n30,0,5\n30,0,0\n30,0,9\n",
        'date,text,due\n2022-03-01,"a \\"b\\", c",2022-03-04\n2022-03-09,d,2022-04-01\n',
        "sold,failure date,gone\n1948,2020-01-05,2021-02-03\n1962,,2020-02-05\n",
    ],
    "dates": [
        "failure date\n13/01/2022\n02/02/2022 5:20 PM\n3 Mar 2022\n44650\n20220405\n",
        "created\nTue Mar 01 2022 10:00:00 GMT+0900 (KST)\n2022-03-05T23:00:00-05:00\n",
        "month,failures\nNov-01,5\nDec-01,3\nJan-01,4\nFeb-01,1\n",
        "week,failures\n2022-W01,5\n2022-W02,3\n2022-W03,4\n",
    ],
    "numbers": [
        "FN;FT\n1;0,5\n2;1.234\n3;2.000,25\n",
        "TBF\n1.5e1\n30\n+7.\n120\n",
        "FN,TBF\n1,0:10:00\n2,26:00:30.5\n3,1 day 2:00:00\n",
    ],
    "dat": [
        "Hours\n1 3.0 8.0 1\n1 2.0 8.0 2\n2 4.0 8.0 1\n3 0.0 8.0 1\n",
        "Seconds\r\n1 .1E+02 1\r\n2 .4E+02 3\r\n3 .9E+02 1\x1a",
        "Time is in days.\n\nT(i) C(i)  T(i) C(i)\n-----\n1 4  4 11\n2 7  5 12\n3 9\n",
        "Column1: Failure Number\nColumn2: Time-To-Failure\n---\n1\t9\n2\t4\n3\t30\n",
    ],
    "json": [
        json.dumps(ISSUES, indent=0),
        json.dumps([ISSUES[:3], ISSUES[3:]]),
        json.dumps({"total": 9, "issues": [{"key": i["id"], "fields": i} for i in ISSUES]}),
        "\n".join(json.dumps({"week": n, "failures": 9 // n}) for n in range(1, 5)),
        json.dumps({"columns": ["week", "failures"], "data": [[1, 5], [2, 3]]}),
    ],
}
PIECES = [
    *"\n\r\t ,;|\"'\\-+.:/#()[]{}0\0\x0c\x1a\x85\u2028\ufeff²٣é",
    *("", "\r\n", "-1", "1e999", "1e308", "1e-320", "nan", "inf", "null", "true", "[]", "{}"),
    *("9" * 25, "#N/A", "Total", "0000-00-00", "9999-12-31", "0001-01-01", "\\ud83d", "99:99"),
]
KEYS = st.sampled_from(
    [*ISSUES[0], "fields", "node", "data", "columns", "issues", "total", "next", "message"]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from([*PIECES, "\ud83d"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4),
    max_leaves=10,
)


def fuzzed(*strategies):
    def decorate(test):
        chosen = settings(
            max_examples=int(os.environ.get("SRGM_FUZZ_EXAMPLES", 100)),
            deadline=None,
            database=None,
            phases=[Phase.generate],  # The files are small enough unshrunk.
            suppress_health_check=list(HealthCheck),
        )
        return seed(int(os.environ.get("SRGM_FUZZ_SEED", 0)))(chosen(given(*strategies)(test)))

    return decorate


def mutated(draw, text):
    """Up to four edits, each of a run of words and marks, a line, or a byte."""
    content = text.encode()
    for _ in range(draw(st.integers(1, 4))):
        unit = draw(st.sampled_from([rb"\w+|\W", rb"[^\n]*\n?", rb"."]))
        parts = re.findall(unit, content, re.DOTALL) or [b""]
        at = draw(st.integers(0, len(parts) - 1))
        piece = st.sampled_from(PIECES).map(str.encode) | st.sampled_from(parts)
        new = draw(st.lists(piece | st.binary(max_size=2), max_size=2))
        parts[at : at + draw(st.sampled_from([0, 1, 1, 2, len(parts)]))] = new
        content = b"".join(parts)
    return content


def rows_read(path):
    """None if the file is refused. The suites are slow, so only some files go through them."""
    try:
        loaded = load([path], given := IntakeSettings())
        reading = detect(loaded, given)
        count = sum(map(len, parse(loaded, reading, given, [])))
        if zlib.crc32(path.read_bytes()) % 10:
            return count
        intake = follow(loaded, reading, given)
    except InputError:
        return None
    rows, rejected = intake.accounting, intake.tables["rejected_rows"]
    assert count == rows.read == rows.used + rows.rejected + rows.filtered + rows.after_as_of
    assert len(set(rejected["source_row"].to_pylist())) == rows.rejected
    for series in intake.series:
        assert np.isfinite([*series.t, series.end_time]).all()
        assert (np.diff(series.t) >= 0).all()
        assert (series.failures >= 0).all()
    return count


@pytest.mark.slow
@pytest.mark.parametrize("reader", FILES)
def test_a_mutated_file_is_accounted_for_or_refused(write, reader):
    assert all(rows_read(write(text)) for text in FILES[reader])

    @fuzzed(st.data())
    def holds(data):
        content = mutated(data.draw, data.draw(st.sampled_from(FILES[reader])))
        note(content)
        rows_read(write(content))

    holds()


def test_json_of_any_shape_is_accounted_for_or_refused(write):
    @fuzzed(VALUES, KEYS, st.sampled_from(["alone", "field", "envelope"]))
    def holds(value, key, place):
        document = {
            "alone": value,
            "field": [*ISSUES, ISSUES[0] | {"id": 9, key: value}],
            "envelope": {"issues": ISSUES, key: value},
        }[place]
        count = rows_read(write(json.dumps(document)))
        assert place != "field" or count in (None, len(ISSUES) + 1)

    holds()


def test_no_line_of_a_log_is_lost_whatever_its_cells_hold(write):
    cells = st.lists(st.sampled_from([p for p in PIECES if not set(p) & set('\r\n"')]), max_size=4)

    @fuzzed(st.lists(cells.map("".join), min_size=1, max_size=5))
    def holds(titles):
        lines = [f"{n},2022-03-{n + 10},{title}\n" for n, title in enumerate(["a", *titles, "z"])]
        assert rows_read(write("id,created,title\n" + "".join(lines))) in (None, len(lines))

    holds()


def column_of(text):
    return Distinct.tidied(pa.chunked_array([[text]]))


@fuzzed(
    st.datetimes().map(lambda moment: moment.replace(year=1972 + 4 * (moment.year % 24))),
    st.sampled_from(
        [
            *("%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y %H:%M", "%d/%b/%y %I:%M %p", "%B %d, %Y", "%Y%m%d"),
            *("%a %b %d %Y %H:%M:%S GMT-0800 (Pacific Time)", "%a %b %d %H:%M:%S CET %Y"),
        ]
    ),
)
def test_a_written_date_reads_back(moment, form):
    day_first = DateColumn.of(column_of(moment.strftime(form))).readings[0, 0]
    assert day_first == day_number(date(moment.year, moment.month, moment.day))


@fuzzed(st.floats(-1e15, 1e15), st.sampled_from(["{!r}", "{:,.2f}", "{:E}"]), st.booleans())
def test_a_written_number_reads_back(number, form, comma):
    text = form.format(number)
    written = text.translate(str.maketrans(".,", ",.")) if comma else text
    sheet = Sheet("file", ("t",), (), np.array([2]), separator=";")
    mark = "comma" if comma else "point"
    (read,) = parse_numbers({"time": column_of(written)}, sheet, mark, [])["time"]
    assert read == float(text.replace(",", ""))
