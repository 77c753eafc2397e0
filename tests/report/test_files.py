"""The model section, the audit record, the PDF and the workbook."""

import io
import re
from datetime import datetime

import matplotlib
import openpyxl
import pandas as pd
import pypdf
import pytest
from matplotlib.mathtext import MathTextParser

import srgm
from srgm_lib.models.registry import BUILT_IN, ON_REQUEST
from srgm_lib.report.charts import fonts
from srgm_lib.report.files.blocks import Text, sections
from tests.flows.running import REPOSITORY

QUICK = {"optimizers": ["newton"], "models": ["goel_okumoto", "truncated_gumbel_min"]}
NAMES = ("=1+1", "제동 장치", "<b>$x$</b>")


@pytest.fixture(scope="module")
def lines():
    weeks = pd.date_range("2024-01-01", periods=12, freq="7D").date
    counts = [30, 25, 19, 16, 12, 9, 9, 5, 4, 4, 2, 1]
    frames = (pd.DataFrame({"series": name, "week": weeks, "failures": counts}) for name in NAMES)
    return srgm.analyse(pd.concat(frames), ["series"], target_mtbf=0.2, **QUICK)


def text_of(path):
    return " ".join(" ".join(page.extract_text() for page in pypdf.PdfReader(path).pages).split())


@pytest.mark.parametrize("model", [*BUILT_IN.values(), *ON_REQUEST.values()], ids=lambda m: m.name)
def test_each_model_explains_all_its_parameters_and_has_a_formula_that_can_be_set(model):
    words = model.description
    assert set(model.parameters) <= words.parameters.keys() and words.title != model.name
    assert all(MathTextParser("path").parse(f"${part}$").width for part in words.latex)
    if not model.family:
        assert all(name in "".join(words.latex) for name in model.parameters)


def test_the_prose_about_a_series_has_no_flag_no_code_name_and_no_numbered_week(tmp_path):
    tracker = REPOSITORY / "data/simulated_tracker.csv"
    result = srgm.analyse(tracker, ["series"], where=["Type=Bug"], mission_time=1, **QUICK)
    (section,) = (s for s in sections(result.report(tmp_path).read_text("utf-8")) if s.series)
    prose = " | ".join(b.text for b in section.blocks[1:] if isinstance(b, Text))
    assert (
        "Truncated Gumbel (minimum)" in prose and "When did growth begin? | Around 2024-" in prose
    )
    assert re.findall(r"--\w+|\w+_\w+|\bweek \d+", prose) == []


def test_a_target_for_the_mtbf_is_one_for_the_rate():
    def selected(**target):
        series = srgm.Series.from_counts([9, 7, 4, 4, 2, 1])
        return srgm.analyse(series, ["selected"], **target, **QUICK)["selected"]

    by_mtbf = selected(target_mtbf=0.5)
    pd.testing.assert_frame_equal(by_mtbf, selected(target_intensity=2).assign(target_mtbf=0.5))
    assert selected(target_mtbf=0.5, target_intensity=1)["target_intensity"].item() == 1


def test_the_workbook_has_the_answers_first_real_dates_and_no_formula(lines, tmp_path):
    book = openpyxl.load_workbook(lines.export(tmp_path / "all.xlsx"))
    assert book.sheetnames[:2] == ["Answers", "selected"]
    answers, series = (list(book[name].values) for name in ("Answers", "series"))
    assert {row[0] for row in answers[1:]} == set(NAMES)
    first = dict(zip(series[0], series[1], strict=True))
    assert (first["start_date"], first["n_failures"]) == (datetime(2024, 1, 1), 136)
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]


def test_one_series_can_be_exported_alone(lines, tmp_path):
    book = pd.read_excel(
        lines.export(tmp_path / "one.xlsx", "=1+1"), sheet_name=None, engine="calamine"
    )
    assert {
        name for sheet in book.values() for name in sheet.get("series", []) if pd.notna(name)
    } == {"=1+1"}
    text = text_of(lines.export(tmp_path / "one.pdf", NAMES[2]))
    assert f"{NAMES[2]} 136 failures" in text and "=1+1 136 failures" not in text
    assert "Why this model" in text and "Record for an audit" in text


@pytest.mark.parametrize(
    ("name", "series", "message"),
    [
        ("a.doc", None, "Use .pdf or .xlsx"),
        ("a.pdf", "b", "no series"),
        ("a.xlsx", "b", "no series"),
    ],
)
def test_a_wrong_ending_or_series_is_refused_and_nothing_is_written(
    lines, tmp_path, name, series, message
):
    with pytest.raises(srgm.InputError, match=message):
        lines.export(tmp_path / name, series)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.filterwarnings("error:Glyph")
def test_korean_names_are_drawn_with_a_font_of_the_machine(lines, tmp_path):
    if not fonts.further_fonts(NAMES[1]):
        pytest.skip("This machine has no Korean font.")
    matplotlib.use("agg")
    lines.plot()[0].figure.savefig(io.BytesIO())
    text = text_of(lines.export(tmp_path / "korean.pdf", NAMES[1])).replace("\0", "")
    assert f"{NAMES[1]} 136 failures in 12 weeks" in text


def test_the_printed_page_has_the_charts_of_every_series(lines, open_page, tmp_path):
    page = open_page(lines.report(tmp_path / "lines.html").read_text("utf-8"))
    text = text_of(io.BytesIO(page.pdf()))
    assert text.count("Laplace factor (standard deviations)") == len(NAMES)


@pytest.mark.slow
@pytest.mark.parametrize("release", ["format_1", "format_1_3be5592"])
def test_a_run_of_an_earlier_release_is_exported(release, tmp_path):
    from srgm.cli import main

    out = str(REPOSITORY / "tests/warehouse" / release)
    for name in ("old.pdf", "old.xlsx"):
        assert not main(["export", str(tmp_path / name), "--out", out])
    assert "Is reliability growing?" in text_of(tmp_path / "old.pdf")
    assert len(pd.read_excel(tmp_path / "old.xlsx", engine="calamine"))
