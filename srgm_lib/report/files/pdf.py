"""The report as a PDF, on A4 pages, with each series on pages of its own."""

import io
import logging
from collections.abc import Sequence
from itertools import groupby

from fpdf import FPDF, FontFace
from matplotlib import font_manager, mathtext
from matplotlib.figure import Figure

from srgm_lib.report.charts import figure, fonts
from srgm_lib.report.charts.chart import BLUE, INK, ORANGE, Chart
from srgm_lib.report.files import no_such_series
from srgm_lib.report.files.blocks import Block, Formula, Section, Table, Text, sections

_FONT, _QUIET = "report", "#5a636e"
_TONES = {"good": BLUE, "warn": "#8a5a00", "bad": ORANGE}
_MARGIN, _GAP, _LINE = 16, 4, 0.48
"""In millimetres. The last is the height of a line for each point of its font."""

_STYLES = {"h1": (17, "B", 0), "h2": (12.5, "B", 6), "h3": (9.5, "B", 3), "summary": (9.5, "B", 3)}
"""The size in points, the weight, and the space above. Other text has `_PLAIN`."""

_PLAIN, _SMALL = (9, "", 1), 7
_ROOM_FOR_A_HEADING = 32
_CHART_INCHES, _DOTS = (5.6, 4.0), 130
_FORMULA_DOTS = 400
_WIDEST_CELL, _MANY_COLUMNS = 100, 9
"""In a table with so many columns, the headers are wrapped."""


def pdf(page: str, series: str | None) -> bytes:
    found = sections(page)
    if series is not None:
        if series not in (names := [each.series for each in found if each.series]):
            raise no_such_series(series, names)
        found = [s for s in found if s.series in (None, series) and s.id != "overview"]
    logging.getLogger("fontTools").setLevel(logging.ERROR)  # It tells of each table that it drops.
    document = _Document(found)
    is_many = sum(each.series is not None for each in found) > 1
    for section in found:
        if is_many and (section.series or section.id == "quality"):
            document.add_page()
        if section.series:
            document.start_section(section.series)
        for is_chart, blocks in groupby(section.blocks, lambda block: isinstance(block, Chart)):
            run = list(blocks)
            if is_chart:
                document.charts([each for each in run if isinstance(each, Chart)])
            else:
                for block in run:
                    document.block(block)
    return bytes(document.output())


def _texts(found: Sequence[Section]) -> list[Text]:
    blocks = [block for section in found for block in section.blocks]
    cells = [cell for b in blocks if isinstance(b, Table) for row in b.rows for cell in row]
    return [*(block for block in blocks if isinstance(block, Text)), *cells]


class _Document(FPDF):
    def __init__(self, found: Sequence[Section]) -> None:
        super().__init__(format="A4")
        texts = _texts(found)
        self._name, self._label = texts[0].text, ""
        for style, weight in (("", "normal"), ("B", "bold")):
            wanted = font_manager.FontProperties(family=fonts.USUAL, weight=weight)
            self.add_font(_FONT, style, font_manager.findfont(wanted))
        further = fonts.further_fonts("".join(text.text for text in texts))
        for place, path in enumerate(further.values()):
            self.add_font(f"further{place}", "", path)
        self.set_fallback_fonts([f"further{i}" for i in range(len(further))], exact_match=False)
        self.set_title(self._name)
        self.set_margins(_MARGIN, _MARGIN)
        self.set_auto_page_break(True, _MARGIN)
        self.set_draw_color("#d0d4d9")
        self.add_page()

    def footer(self) -> None:
        self.set_y(-_MARGIN + _GAP)
        self.set_font(_FONT, "", _SMALL)
        self.set_text_color(_QUIET)
        self.cell(0, text=f"{self._name}, page {self.page_no()}", align="C")

    def block(self, block: Block) -> None:
        if isinstance(block, Table):
            self._table(block)
        elif isinstance(block, Formula):
            self._formula(block.latex)
        elif isinstance(block, Text) and block.style == "dt":
            self._label = f"{block.text}: "
        elif isinstance(block, Text) and block.text and not _is_a_fold(block):
            self._text(block)

    def _text(self, block: Text) -> None:
        size, weight, above = _STYLES.get(block.style, _PLAIN)
        colour = INK
        if "headline" in block.classes:
            size, weight = 11, "B"
            colour = next((_TONES[tone] for tone in _TONES.keys() & block.classes), INK)
        elif "quiet" in block.classes:
            size, colour = _SMALL + 1, _QUIET
        if block.style in _STYLES and self.will_page_break(_ROOM_FOR_A_HEADING):
            self.add_page()
        self.ln(above or 0.01)
        self.set_font(_FONT, weight, size)
        self.set_text_color(colour)
        text = "\n".join(" ".join(piece.split()) for piece in block.pieces)
        text = text if "name" in block.classes else self._label + block.text
        self.multi_cell(
            0,
            _LINE * size,
            _starting_in_the_main_font(text),
            align="L",
            new_x="LMARGIN",
            new_y="NEXT",
        )
        self._label = ""

    def _table(self, block: Table) -> None:
        self.ln(1.5)
        self.set_font(_FONT, "B", _SMALL)
        self.set_text_color(INK)
        header, *rows = block.rows
        widths = []
        for column, title in enumerate(header):
            texts = [title.text if len(header) < _MANY_COLUMNS else "", *title.text.split()]
            texts += [*(row[column].text for row in rows if column < len(row))]
            widths.append(min(max(map(self.get_string_width, texts)), _WIDEST_CELL) + _GAP)
        self.set_font(_FONT, "", _SMALL)
        sides = ["LEFT" if column < block.n_text else "RIGHT" for column in range(len(header))]
        with self.table(
            col_widths=tuple(widths),
            width=min(sum(widths), self.epw),
            align="LEFT",
            text_align=tuple(sides),
            borders_layout="HORIZONTAL_LINES",
            line_height=4,
        ) as table:
            for row in block.rows:
                is_chosen = any("chosen" in cell.classes for cell in row)
                table.row(
                    [_starting_in_the_main_font(cell.text) for cell in row],
                    FontFace(emphasis="B") if is_chosen else None,
                )

    def _formula(self, latex: str) -> None:
        image, size = io.BytesIO(), font_manager.FontProperties(size=12, math_fontfamily="stix")
        whole = latex.replace(r"\frac", r"\dfrac", 1)
        mathtext.math_to_image(f"${whole}$", image, size, _FORMULA_DOTS, "png")
        width = int.from_bytes(image.getvalue()[16:20]) / _FORMULA_DOTS * 25.4  # From PNG's header.
        self.ln(2)
        self.image(image, x=_MARGIN + 2 * _GAP, w=min(width, self.epw - 2 * _GAP))
        self.ln(1)

    def charts(self, charts: Sequence[Chart]) -> None:
        """Two in a row, each with its note below it."""
        width = (self.epw - _GAP) / 2
        height = width * _CHART_INCHES[1] / _CHART_INCHES[0]
        for first in range(0, len(charts), 2):
            if self.will_page_break(height + 4 * _GAP):
                self.add_page()
            top = bottom = self.y + _GAP / 2
            for place, chart in enumerate(charts[first : first + 2]):
                left = _MARGIN + place * (width + _GAP)
                self.image(_picture(chart), left, top, width, alt_text=chart.title)
                self.set_font(_FONT, "", _SMALL)
                self.set_text_color(_QUIET)
                self.set_xy(left, top + height)
                self.multi_cell(width, _LINE * _SMALL, chart.note, align="L")
                bottom = max(bottom, self.y)
            self.set_xy(_MARGIN, bottom)


def _starting_in_the_main_font(text: str) -> str:
    """After a line that starts in a fallback font, fpdf2 2.9 writes the next in a wrong font. So
    such a line starts with a space of no width."""
    return text if text[:1].isascii() else f"\u200b{text}"


def _is_a_fold(block: Text) -> bool:
    """The line that unfolds a long table means nothing on paper."""
    return block.style == "summary" and block.text.endswith(" rows")


def _picture(chart: Chart) -> io.BytesIO:
    page, image = Figure(_CHART_INCHES, _DOTS, layout="constrained"), io.BytesIO()
    figure.draw(chart, page.add_subplot())
    page.savefig(image, format="png", pil_kwargs={"compress_level": 1})
    return image
