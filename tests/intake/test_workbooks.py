import io
import re
import zipfile
from datetime import date, time, timedelta

import openpyxl
import pytest
import xlwt
from openpyxl.styles import Font

from srgm_lib.errors import InputError

COUNTS = [["week", "failures"], [1, 5], [2, 3]]
SOLD = date(2020, 1, 6)


def workbook(rows, merge=(), cells=(), edit=lambda xml: xml):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for span in merge:
        book.active.merge_cells(span)
    for place, value in dict(cells).items():
        book.active[place].font, book.active[place] = Font(bold=True), value
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(edited := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name)) if "worksheets" in name else old.read(name))
    return edited.getvalue()


def claims(*failures):
    return [["vin", "reg date", "failure date"], *([n, SOLD, f] for n, f in enumerate(failures))]


@pytest.mark.parametrize(
    ("cell", "words"),
    [("#N/A", "1 error cell"), ("#REF!", "'#REF!' in row 3"), ("=B3+9", "uncalculated formula")],
)
def test_an_error_or_a_bare_formula_makes_no_survivor(take, said, broken, cell, words):
    intake = take(workbook(claims(date(2020, 3, 1), cell, None)))
    assert broken(intake.tables["rejected_rows"]) == [(3, "unreadable_date")]
    assert intake.series[0].exposure[0] == 2
    assert words in said(intake, "error_cells")


def test_a_formula_with_a_stored_value_is_read_even_if_that_is_empty(take, said):
    def calculated(xml):
        xml = re.sub(rb"(<f>B2.9</f>)<v ?/>", rb"\1<v>43845</v>", xml)
        return xml.replace(b'<c r="C3"', b'<c r="C3" t="str"')

    intake = take(workbook(claims("=B2+9", '=""'), edit=calculated))
    assert (intake.series[0].n_failures, intake.accounting.used) == (1, 2)
    assert not said(intake, "error_cells")


def test_zeros_that_stand_in_for_all_formulas_are_no_counts(take):
    rows = [*COUNTS, [3, "=B2+B3"]]
    with pytest.raises(InputError, match=r"row 4.*#FORMULA!"):
        take(workbook(rows, edit=lambda xml: re.sub(rb"<v ?/>", b"<v>0</v>", xml)))


def test_an_error_in_an_xls_file_makes_no_survivor(take, broken):
    book = xlwt.Workbook()
    sheet = book.add_sheet("log")
    for r, row in enumerate(claims("2020-03-01", None, None)):
        for c, value in enumerate(row):
            if value is not None:
                sheet.write(r, c, str(value))
    sheet.row(2).set_cell_error(2, "#VALUE!")
    book.save(saved := io.BytesIO())
    assert broken(take(saved.getvalue()).tables["rejected_rows"]) == [(3, "unreadable_date")]


def test_errors_and_merged_cells_of_an_ods_file_are_seen(take, broken):
    def cell(text, more=""):
        return (
            f'<table:table-cell office:value-type="string" {more}>'
            f"<text:p>{text}</text:p></table:table-cell>"
        )

    rows = [
        cell("created") + cell("id"),
        cell("2020-03-01", 'table:number-rows-spanned="2"') + cell("a"),
        "<table:covered-table-cell/>" + cell("b"),
        cell("#N/A", 'office:string-value="" calcext:value-type="error"') + cell("c"),
    ]
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "calcext")
    )
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="log">{table}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    intake = take(saved.getvalue())
    assert intake.series[0].n_failures == 2
    assert broken(intake.tables["rejected_rows"]) == [(4, "unreadable_date")]


def test_in_text_na_is_a_lost_date_unless_it_marks_the_many_survivors(take, said, broken):
    def log(*failures):
        return "".join(",".join(map(str, row)) + "\n" for row in claims(*failures))

    lost = take(log("2020-03-01", "#N/A", "", ""))
    assert broken(lost.tables["rejected_rows"]) == [(3, "unreadable_date")]
    lookup = take(log("2020-03-01", "#N/A", "#N/A", "#N/A"))
    assert (lookup.accounting.used, lookup.series[0].exposure[0]) == (4, 4)
    assert "3 error cells" in said(lookup, "error_cells")


def test_ids_that_are_errors_are_no_duplicates(take):
    assert take("id,created\n#REF!,2020-03-01\n#REF!,2020-03-02\n").series[0].n_failures == 2


def test_a_merged_label_holds_for_each_of_its_rows(take):
    rows = [["Failures"], ["part", "week", "failures"], ["a", 1, 5], [None, 2, 3], ["b", 1, 4]]
    intake = take(workbook(rows, merge=["A1:C1", "A3:A4"]), group_by=["part"])
    assert {each.name: each.n_failures for each in intake.series} == {"a": 8, "b": 4}


def test_a_record_that_is_two_rows_tall_counts_once(take):
    rows = [["created", "title"], [SOLD, "a"], [], [SOLD, "b"]]
    assert take(workbook(rows, merge=["A2:A3", "B2:B3"])).series[0].n_failures == 2


def test_a_merged_count_is_not_counted_for_each_row(take):
    with pytest.raises(InputError, match=r"row 3.*merged cell of column 'failures'"):
        take(workbook(COUNTS, merge=["B2:B3"]))


def test_cells_formatted_as_durations_are_hours(take):
    rows = [["TBF"], [time(0, 30)], [timedelta(hours=26)]]
    assert take(workbook(rows)).series[0].t.tolist() == [0.5, 26.5]


@pytest.mark.parametrize("value", ["x", " ", None])
@pytest.mark.parametrize("dimension", [rb"\0", rb"<dimension[^>]*>"])
def test_a_cell_in_the_far_corner_is_no_data(take, said, value, dimension):
    content = workbook(
        COUNTS, cells={"XFD1048576": value}, edit=lambda x: re.sub(dimension, b"", x)
    )
    intake = take(content)
    assert intake.series[0].failures.tolist() == [5, 3]
    assert ("1048576" in said(intake, "rows")) == (value == "x")


def test_rows_far_apart_keep_their_numbers_and_merged_cells(take, broken):
    cells = {"A900000": SOLD, "B900000": "b", "B900001": "c", "A900002": "never", "ZZ1": "note"}
    intake = take(workbook([["created", "title"], [SOLD, "a"]], ["A900000:A900001"], cells))
    assert intake.series[0].n_failures == 3
    assert broken(intake.tables["rejected_rows"]) == [(900_002, "unreadable_date")]
