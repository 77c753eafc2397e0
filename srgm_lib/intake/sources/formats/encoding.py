"""Text in any usual encoding, as UTF-8."""

import codecs
import re
from dataclasses import dataclass, field

import pyarrow as pa

from srgm_lib.errors import InputError
from srgm_lib.intake.notes import Note

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 1 << 16


@dataclass(frozen=True, eq=False)
class Encodings:
    """What is known about the encoding of an input's files.

    Attributes:
        declared: the setting, which holds for every file that has no byte-order mark.
        code_page: that of a Reading, which holds for every file that is not Unicode.
        guessed: collects the code page that each such file looks like.
    """

    declared: str | None = None
    code_page: str | None = None
    guessed: set[str] = field(default_factory=set)


def as_utf8(data: bytes, source: str, encodings: Encodings, notes: list[Note]) -> bytes:
    """The text without byte-order mark or DOS end-of-file mark. Binary data is refused."""
    declared = _marked(data) or encodings.declared
    if declared:
        data = _decoded(data, declared, source).encode()
    _refuse_binary(data[:_SAMPLE], source)
    if declared or _is_utf8(data):
        notes.append(Note("info", "encoding", f"Encoding {declared or 'utf-8'}.", source))
    else:
        data = _guessed(data, source, encodings, notes).encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    end = data.find(b"\x1a", max(len(data) - 128, 0))
    return data if end < 0 or data[end:].strip(b"\x1a\r\n\0 \t") else data[:end] + b"\n"


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:_SAMPLE:2], data[1:_SAMPLE:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 20:
            return encoding
    return None


def _decoded(data: bytes, encoding: str, source: str, errors: str = "strict") -> str:
    try:
        return data.decode(encoding, errors)
    except LookupError:
        raise InputError(f"--encoding {encoding!r} is unknown. Try cp1252 or cp949.") from None
    except UnicodeError as error:
        raise InputError(
            f"{source} is truncated, or is not {encoding} text ({error}). "
            "Export it again, or pass the right --encoding."
        ) from None


def _refuse_binary(sample: bytes, source: str) -> None:
    if len(re.findall(rb"[\0-\x08\x0e-\x19]", sample)) > max(len(sample) / 25, 2):
        raise InputError(
            f"{source} is a binary file of no format that srgm reads. "
            "Export it as CSV, xlsx, Parquet or JSON."
        )


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    offsets = pa.array([0, len(data)], pa.int64()).buffers()[1]
    try:
        pa.LargeStringArray.from_buffers(1, offsets, pa.py_buffer(data)).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _guessed(data: bytes, source: str, encodings: Encodings, notes: list[Note]) -> str:
    """Korean or Western text. General detectors err on files with only a few such letters."""
    runs = [
        match[0] for _, match in zip(range(5000), re.finditer(rb"[\x80-\xff]+", data), strict=False)
    ]
    foreign = b" ".join(runs)
    high = sum(map(len, runs))
    in_utf8 = sum(len(run) for run in runs if _is_utf8(run))
    in_hangul = 2 * len(re.findall(rb"[\xb0-\xc8][\xa1-\xfe]", foreign))
    if in_utf8 > 0.6 * high:
        text = data.decode("utf-8", "surrogateescape")
        text = re.sub("[\udc80-\udcff]", lambda m: _western(bytes([ord(m[0]) & 0xFF])), text)
        encoding, sure = "utf-8, with stray bytes read as cp1252", False
    elif in_hangul > 0.5 * high and "\ufffd" not in (text := data.decode("cp949", "replace")):
        encoding, sure = "cp949", in_hangul > 0.9 * high
    else:
        text = _western(data)
        encoding, sure = "cp1252", high < 1.5 * len(runs) and "\ufffd" not in text
    if not encoding.startswith("utf-8"):
        encodings.guessed.add(encoding)
        if encodings.code_page and encodings.code_page != encoding:
            encoding, sure = encodings.code_page, True
            text = _decoded(data, encoding, source, "replace")
    if sure:
        notes.append(Note("info", "encoding", f"Encoding {encoding}.", source))
    else:
        message = f"The encoding is a guess: {encoding}. If names look wrong, pass --encoding."
        notes.append(Note("warning", "encoding", message, source))
    return text


def _western(data: bytes) -> str:
    return data.decode("cp1252", "replace")
