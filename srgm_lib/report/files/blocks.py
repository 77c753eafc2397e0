"""The report's page as a flat list of blocks, so that the PDF needs no second set of words."""

import base64
import json
import zlib
from dataclasses import dataclass, field
from html.parser import HTMLParser

from srgm_lib.report.charts.chart import Chart, Layer

_TEXT_TAGS = {"h1", "h2", "h3", "p", "dt", "dd", "summary", "th", "td", "li"}
_UNSEEN_TAGS = {"script", "style", "title", "noscript", "figure", "math", "button"}


@dataclass
class Text:
    """`style` is the tag, such as h2. `classes` are its own and those of the box around it."""

    style: str
    classes: set[str]
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return " ".join("".join(self.pieces).split())


@dataclass
class Table:
    """Its first row is the header. Columns after the first `n_text` hold numbers."""

    n_text: int
    rows: list[list[Text]] = field(default_factory=list)


@dataclass
class Formula:
    latex: str


Block = Text | Table | Formula | Chart


@dataclass
class Section:
    """`series` is the name of the series that it is about, if it is about one."""

    id: str
    series: str | None = None
    blocks: list[Block] = field(default_factory=list)


def sections(page: str) -> list[Section]:
    parser = _Parser()
    parser.feed(page)
    return parser.sections


class _Parser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.sections = [Section("top")]
        self._text: Text | None = None
        self._unseen, self._box = "", set[str]()

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if self._unseen:
            return
        given = {name: value or "" for name, value in attrs}
        classes, blocks = set(given.get("class", "").split()), self.sections[-1].blocks
        if tag == "section":
            self.sections.append(Section(given.get("id", "")))
            if packed := given.get("data-packed"):
                (inner,) = sections(zlib.decompress(base64.b64decode(packed)).decode())
                self.sections[-1] = Section(given["id"], inner.series, inner.blocks)
        elif tag == "figure":
            spec = json.loads(given["data-chart"])
            blocks.append(Chart(**spec | {"layers": [Layer(**it) for it in spec["layers"]]}))
        elif tag == "math":
            blocks.append(Formula(given["alttext"]))
        elif tag == "div":
            self._box = classes
        elif tag == "table":
            counts = [int(name[5:]) for name in classes if name.startswith("text-")]
            blocks.append(Table(max(counts, default=1)))
        elif tag == "tr" and isinstance(blocks[-1], Table):
            blocks[-1].rows.append([])
            self._box = classes
        elif tag in _TEXT_TAGS:
            self._text = Text(tag, classes | self._box)
            if tag in ("th", "td") and isinstance(blocks[-1], Table):
                blocks[-1].rows[-1].append(self._text)
            elif "controls" not in classes and given.get("id") != "back":
                blocks.append(self._text)
        self._unseen = tag if tag in _UNSEEN_TAGS else ""

    def handle_endtag(self, tag: str) -> None:
        if self._unseen:
            self._unseen = "" if tag == self._unseen else self._unseen
        elif tag in _TEXT_TAGS or tag == "table":
            self._text = None
        elif tag == "div":
            self._box = set()

    def handle_data(self, data: str) -> None:
        if self._text is None or self._unseen:
            return
        if "name" in self._text.classes and not self._text.pieces:
            self.sections[-1].series = data.removesuffix(" ")
        self._text.pieces.append(data)
