"""The text of headers."""

import re
import unicodedata
from functools import lru_cache

_UNIT = re.compile(r"[(\[]([^)\]]*)[)\]]|[_ ](?:in[_ ])?(seconds|minutes|hours|days|weeks|[sh])$")
_UMLAUTS = {0xE4: "ae", 0xF6: "oe", 0xFC: "ue"}
_TIME_UNITS = {
    "millisecond": "ms millisecond milliseconds",
    "second": "s sec second seconds sekunden",
    "minute": "min minute minutes minuten",
    "hour": "h hr hrs hour hours stunden",
    "day": "d day days tag tage",
    "week": "week weeks woche wochen kw 주 주차",
    "month": "month months monat monate",
    "year": "year years",
}


@lru_cache(maxsize=1024)
def plain(header: str) -> str:
    """A header without case, spacing or punctuation."""
    text = unicodedata.normalize("NFKC", header).casefold()
    return re.sub(r"[\W_]", "", text.translate(_UMLAUTS))


@lru_cache(maxsize=4096)
def spaced(text: str) -> str:
    """The lower-case words of "createdAt" or "PR_No.", with one space between them."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text[:200]))
    return " ".join(re.findall(r"[^\W\d_]+|\d+|#", words.casefold().translate(_UMLAUTS)))


def without_unit(header: str) -> str:
    """The plain header, less a unit such as "(h)" or "in days"."""
    return plain(_UNIT.sub("", header.lower().strip()))


def time_unit_in(text: str) -> str | None:
    """The unit of time that a header such as "week" or "Time (h)" names."""
    match = _UNIT.search(text.lower().strip())
    word = plain(match[1] or match[2] or "") if match else plain(text)
    return next((unit for unit, words in _TIME_UNITS.items() if word in words.split()), None)
