"""Words that hint at what a column means. They decide nothing unless its values agree.

Each list is a regular expression over lower-case words, with ae, oe and ue for umlauts.
"""

import re
from functools import lru_cache

from srgm_lib.intake.headers import spaced

# In headers.
FOUND = (
    "found|detect(ed|ion)|discover(ed|y)|observed|occurr(ed|ence)|noticed|identified|fail(ed|ure)|"
    "first (seen|noticed?)|crash(ed)?|gefunden|entdeckt|festgestellt|aufgetreten|"
    "détect\\w+|발견|발생|検出|発見|発生|发现"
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
    "planned|scheduled|assigned|remaining|backlog|"
    "behoben|geloest|geschlossen|abgeschlossen|erledigt|aktualisiert|"
    "geaendert|reparatur\\w*|résolu|fermé|조치|완료|해결|수정|수리|종료|更新|完了"
)
"""What happens to a failure after it is found, or is only meant to happen."""

CLOSED = "resol(ved?|ution)|clos(ed?|ure|ing)|fixed|solved|geschlossen|geloest|erledigt|해결"

BEGUN = "start(ed)?|beg[ia]n|from|onset|down|event|incident|requested|beginn"
ENDED = "to|end(ed)?|finish(ed)?|fin|until|restor\\w+|recover\\w+|expir\\w+|next|paid|approved|ende"
RECEIVED = "receiv(ed)?|receipt|notif(ied|ication)?|claim(ed)?|eingang\\w*"
ENTERED = (
    "in ?service|sold|sales?|retail|purchased?|ship(ped|ment)?|deliver(ed|y)|install(ed|ation)?|"
    "commission\\w*|handover|built|manufactur\\w+|production|activat\\w+|warranty start"
)
LEFT = "out of service|remov(ed|al)|withdraw\\w+|retire\\w*|scrap\\w*|decommission\\w*|dispos\\w+"
UPKEEP = "inspect\\w+|check(ed)?|visit|servic(e|ed|ing)|warranty|expir\\w+|next|export\\w*|as of"
"""Dates of a unit that stays in service."""

ENTRY = "entry|enter(ed)?|t?start|begin|truncat\\w+|trunc|tl|(observed|watched) from|eintritt\\w*"
LAST_GOOD = "last (good|ok|pass(ed)?|inspect\\w+|check(ed)?|seen)|previous inspection|lower|left"
FIRST_BAD = "first (bad|fail\\w*)|found|detected|upper|right"
INSPECTED = "inspected|examined|checked|sampled?|tested|units|n|geprueft"
EFFORT = "test(ed|ers?)?|executed|run|pass(ed)?|planned|effort|cost|loc|lines|commits|open"
BETWEEN = "between|since|gaps?|inter ?\\w+|[a-z]?tb[a-z]|if|it|ttf|to failure|\\w*abstand|\\w*간격"
"""Unlike a duration, these say that a time runs from one failure to the next."""

DATE = "timestamp|date|\\w*datum|일자|날짜"
CLOCK = (
    "time|hours?|hrs?|minutes?|mins?|seconds?|secs?|days?|weeks?|wk|months?|quarters?|years?|"
    "cycles?|km|kilomet\\w+|miles|test cases|tests|"
    "period|sprint|iteration|runtime|uptime|\\w*stunden|\\w*woche|\\w*zeit|monat|시간|주차"
)
GAP = "between|since (last|previous)|gaps?|inter ?\\w+|duration|length|per"
FAILURES = (
    "failures|faults|defects|bugs|errors|incidents|issues|problems|crashes|claims|returns|"
    "complaints|breakdowns|outages|exceptions|ausfaelle|fehler|고장|결함|"
    "(fail(ed|ure)?|fault|defect|bug|error|incident|issue|crash|claim|breakdown) (count|cnt)"
)
RECORD = (
    "failure|fault|defect|bug|error|incident|inc|issue|problem|ticket|case|call|claim|report|"
    "anomaly|finding|entry|seq|sequence|[dt]r|"
    "record|work ?item|task|s?pr|cr|ncr|rma|ref|reference|vorgang|fehler|결함|고장|접수"
)
ROWS = "events?|items?|samples|hits"
"""What a crash reporter calls the failures that one row stands for."""

NUMBERED = "id|identifier|key|no|nr|num|number|#|\\w*nummer|번호|番号"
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

ITEM_TYPE = (
    "(issue|item|ticket|record|request|work|order|wo|job|maintenance|event|claim|call|case|"
    "activity|service) ?type|tracker|vorgangstyp|auftragsart|tipo|이슈 유형|トラッカー"
)
VERDICT = (
    f"{ITEM_TYPE}|type|typ|kind|class|classification|category|severity|level|labels?|status|state|event|"
    "impact|resolution|reason|result|outcome|verdict|disposition|cause|close code|loesung|ergebnis|"
    "유형|구분|상태|결과"
)

# In cells.
A_FAILURE = (
    "bug|defect(ive)?|fault|fail(ed|ure)?|malfunction|incident|crash|fehler|anomalie|errores|"
    "버그|결함|バグ"
)
NO_FAILURE = (
    "(new )?feature( request)?|(user )?story|(sub ?)?task|epic|enhancement|improvement|wish|"
    "support|question|documentation|(change|service) request|request( for \\w+)?|"
    "product backlog item|(not|non) (relevant|chargeable)|"
    "test case|duplicated?|invalid|rejected|cancell?ed|withdrawn|not a (bug|defect|problem)|"
    "(works )?(as|by) design(ed)?|works ?for ?me|no change required|false (alarm|positive)|"
    "(cannot|can t|unable to|not) reproduc\\w+|no (fault|trouble|defect) found|nff|ntf|"
    "pass(ed)?|success|ok|skipped|no failure|censored|suspen(ded|sion)|survived|inspection|"
    "scheduled|planned|change|info(rmation(al)?)?|debug|warn(ing)?|aufgabe|unterstuetzung|duplikat|abgewiesen|중복|개선"
)
PLANNED = (
    "(\\w+ )?(pr[eé]vent(at)?i(ve?|f|v[oa])|predictive|vorbeugend\\w*)( \\w+){0,2}|"
    "(scheduled|planned|routine|periodic|annual) "
    "(maint\\w*|servic\\w+|inspection|work|outage|stop)|"
    "inspection|calibration|lubrication|meter reading|wartung|inspektion|"
    "(예방|정기) ?(정비|보전|점검)"
)
"""Maintenance that no failure called for."""

PLANNED_IN_SHORT = (
    "p ?p?m|pd ?m|prev|insp|cal|routine|service|maintenance|upgrade|project|campaign|recall"
)
"""These mean planned work only in a column of work types, or among grades of impact."""

CORRECTIVE = (
    "(corrective|reactive|(un|non )(planned|scheduled))( \\w+)?|breakdown|cm|instandsetzung"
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
