"""Words that hint at what a column means. They decide nothing unless its values agree.

Each list is a regular expression over lower-case words, with ae, oe and ue for umlauts.
"""

import re
from functools import lru_cache

from srgm_lib.intake.headers import spaced

# In headers.
FOUND = (
    "found|detect(ed|ion)|discover(ed|y)|observed|occurr(ed|ence)|noticed|identified|fail(ed|ure)|"
    "crash(ed)?|gefunden|entdeckt|festgestellt|aufgetreten|détect\\w+|발견|발생|検出|発見|発生|发现"
)
FILED = (
    "raised|creat(ed?|ion)|open(ed)?|submit(ted)?|submission|report(ed)?|logged|filed|entered|"
    "recorded|angelegt|erstell\\w+|erfass\\w+|gemeldet|eroeffnet|eingereicht|uebermittelt|"
    "meldungsdatum|créée?|création|soumission|cread[oa]|creación|criado|creato|aangemaakt|"
    "접수|생성|작성|보고|作成|起票|创建"
)
SETTLED = (
    "resol(ved?|ution)|clos(ed?|ure|ing)|fix(ed)?|repair(ed)?|correct(ed|ion)|solved|done|"
    "complet(ed|ion)|verified|updated?|modified|changed?|last|due|target|deadline|reopened|"
    "assigned|remaining|backlog|behoben|geloest|geschlossen|abgeschlossen|erledigt|aktualisiert|"
    "geaendert|reparatur\\w*|résolu|fermé|조치|완료|해결|수정|수리|종료|更新|完了"
)
"""What happens to a failure after it is found."""

DATE = "date|\\w*datum|일자|날짜"
CLOCK = (
    "time|hours?|hrs?|minutes?|mins?|seconds?|secs?|days?|weeks?|wk|months?|quarters?|years?|"
    "cycles?|km|kilomet\\w+|miles|test cases|tests|"
    "period|sprint|iteration|runtime|uptime|\\w*stunden|\\w*woche|\\w*zeit|monat|시간|주차"
)
GAP = "between|since (last|previous)|gaps?|inter ?\\w+|duration|length|per"
FAILURES = (
    "failures|faults|defects|bugs|errors|incidents|issues|problems|ausfaelle|fehler|고장|결함"
)
RECORD = (
    "failure|fault|defect|bug|error|incident|inc|issue|problem|ticket|case|call|claim|report|"
    "anomaly|finding|entry|seq|sequence|[dt]r|"
    "record|work ?item|task|s?pr|cr|ncr|rma|ref|reference|vorgang|fehler|결함|고장|접수"
)
NUMBERED = "id|key|no|nr|num|number|#|\\w*nummer|번호|番号"
RUNNING = "cum|cumul\\w*|accumulated|running|to date|kumul\\w*|누적|누계"
TOTAL = f"total|sum|gesamt|summe|합계|{RUNNING}"
HOW_MANY = "count|number|num|no|n|#|occurrences|frequency|freq|anzahl|건수"
QUANTITY = "quantity|qty|pieces|pcs|menge|stueck(zahl)?|수량"
SPOILED = "failed|reject(ed|s)?|defect(ive)?|returned|불량"
RELEASE = "release|rel|r|version|ver|v|build|product|project|system|rc|버전"
VERSION = re.compile(r"\d+(\.(\d+|x))+|(19|20)\d\d")
FILLER = "of|the|new|software|sw|weekly|monthly|daily|(per|this) (week|month|day|period|sprint)"
NO_AMOUNT = (
    "severity|sev|priority|prio|impact|urgency|level|class|category|type|code|status|state|"
    "version|index|unnamed|schwere\\w*|prioritaet|심각도"
)
"""Numbers under these headers are grades or codes."""

ITEM_TYPE = "(issue|item|ticket|record|request) ?type|tracker|vorgangstyp|tipo|이슈 유형|トラッカー"
VERDICT = (
    f"{ITEM_TYPE}|type|typ|kind|class|classification|category|severity|labels?|status|state|event|"
    "resolution|reason|result|outcome|verdict|disposition|cause|close code|loesung|ergebnis|"
    "유형|구분|상태|결과"
)

# In cells.
A_FAILURE = "bug|defect|fault|fail(ed|ure)?|incident|crash|fehler|anomalie|errores|버그|결함|バグ"
NO_FAILURE = (
    "(new )?feature( request)?|(user )?story|(sub ?)?task|epic|enhancement|improvement|wish|"
    "support|question|documentation|(change|service) request|request|product backlog item|"
    "test case|duplicated?|invalid|rejected|cancell?ed|withdrawn|not a (bug|defect|problem)|"
    "(works )?(as|by) design(ed)?|works ?for ?me|no change required|false (alarm|positive)|"
    "(cannot|can t|unable to|not) reproduc\\w+|no (fault|trouble|defect) found|nff|ntf|"
    "pass(ed)?|success|ok|skipped|no failure|censored|suspen(ded|sion)|survived|inspection|"
    "(preventive|scheduled|planned)( maintenance)?|aufgabe|unterstuetzung|duplikat|abgewiesen|"
    "중복|개선"
)
NOTHING_FAILED = (
    "(no|without( a)?|not a) (failure|fault|error)s?|(failure|fault) free|not failed|censored|"
    "kein (ausfall|fehler)|ohne (ausfall|fehler)|고장 ?없음"
)
TEST_ENDED = (
    "(end|close) of( the)? \\w+|end|(test(ing)?|observation) (end(ed)?|stop(ped)?|terminated|"
    "finished|completed?)|suspen(ded|sion)|survived|(time )?truncated|still running|testende"
)


@lru_cache(maxsize=256)
def _pattern(words: str) -> re.Pattern[str]:
    # Unlike \b, this finds a Korean word inside a compound.
    return re.compile(f"(?<![a-z])(?:{words})(?![a-z])")


def says(text: str, *words: str) -> bool:
    """Whether the text has one of these words."""
    return bool(_pattern("|".join(words)).search(spaced(text)))


def says_only(text: str, *words: str) -> bool:
    """Whether the text has some of these words, and no others."""
    rest, found = _pattern("|".join(words)).subn("", spaced(text))
    return bool(found) and not rest.strip()


def is_one_of(text: str, words: str) -> bool:
    return bool(_pattern(words).fullmatch(spaced(text)))
