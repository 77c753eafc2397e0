"""Where each row counts as a failure: the columns that say it is more, less or none.

Such a column is used if its header and values leave no doubt, and else named in a warning.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from srgm_lib.intake import wording
from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.detect.profile import SAMPLE_ROWS, Holds, Profile
from srgm_lib.intake.notes import Note, listed, naming, quoted
from srgm_lib.intake.rows.roles import ID_ROLES
from srgm_lib.intake.sheet import Distinct

_MOST_STATES = 50
"""A column with more different values is no status or type."""

_STRETCHES = 20
"""Of a long file, this many samples from top to bottom are searched: it may be sorted by type."""

_LEAST_RECORDS = 5
"""Fewer different values are more likely builds or testers than ids."""

_WHOLE = (Holds.COUNTS, Holds.ROW_NUMBERS)


def names_records(profile: Profile) -> bool:
    """Whether it holds ids under a header such as "Ticket", "#" or "PR No."."""
    return profile.says_only(wording.RECORD, wording.NUMBERED) and profile.holds is Holds.IDS


def find_id(matches: HeaderMatches) -> None:
    """Row numbers are no ids, since each file has them anew; but GitHub's start at 1."""
    if not matches.is_open("id"):
        return
    titled = any(wording.is_one_of(header, "title") for header in matches.sheet.header)
    found = [
        p
        for p in matches.unused({}, saying=f"{wording.RECORD}|{wording.NUMBERED}")
        if names_records(p) or (titled and p.says_only("number"))
        # A bare "Error" or "Fault" that repeats is the code of what went wrong.
        if not (p.repeats and p.says("error|fault|failure|fehler") and not p.says(wording.NUMBERED))
    ]
    if found:
        best = max(found, key=lambda p: len(p.values))
        if not best.repeats or _keeps_its_date(best, matches):
            matches.infer("id", [best])


def find_quantity(matches: HeaderMatches, notes: list[Note]) -> None:
    if "quantity" in matches.vocabulary.named:
        return
    matches.columns.pop("quantity", None)  # A "frequency" may as well be in hertz.
    found = [
        p
        for p in matches.unused({}, saying=wording.QUANTITY)
        if p.says_only(wording.QUANTITY, wording.SPOILED)
    ]
    if (
        not found
        and matches.has("failures")
        and not matches.has("id")
        and not matches.settings.kind
    ):
        found = [matches.profile("failures")]
    # Beside the id of one unit, a quantity is that of the parts used.
    if len(found) != 1 or matches.has("unit_id") or found[0].holds not in _WHOLE:
        return
    matches.infer("quantity", found)
    if (found[0].numbers != 1).any():
        message = (
            f"Each row stands for as many failures as its {found[0].header!r} says. "
            "If each is one failure, pass --columns quantity=."
        )
        is_plain = found[0].says(wording.QUANTITY) and not matches.has("id")
        notes.append(Note("info" if is_plain else "warning", "columns", message, matches.source))


def warn_of_unused(matches: HeaderMatches, roles: Mapping[str, int], notes: list[Note]) -> None:
    """Names each column that could change the count of failures, and is not used."""
    in_use = {role: column for role, column in roles.items() if role not in ("cause", "number")}
    for profile in matches.unused(in_use):
        for topic, message in _doubts(profile, matches, roles):
            notes.append(Note("warning", topic, message, matches.source))


def _doubts(
    profile: Profile, matches: HeaderMatches, roles: Mapping[str, int]
) -> Iterator[tuple[str, str]]:
    header, named, is_log = profile.header, matches.vocabulary.named, "failure_date" in roles
    if "quantity" not in roles and "quantity" not in named and _may_be_quantity(profile, matches):
        remedy = f"pass {naming(quantity=header)}" if is_log else f"pass {naming(failures=header)}"
        yield (
            "columns",
            f"Column {header!r} is not used: each row counts once. "
            f"If it says how many failures a row stands for, {remedy}.",
        )
    if not roles.keys() & {"id", "unit_id"} and "id" not in named and _may_be_id(profile, matches):
        remedy = f"pass {naming(id=header)}" if is_log else "remove the repeats"
        yield (
            "duplicates",
            f"Values of column {header!r} repeat, and each row counts. "
            f"If rows with one value are one failure, {remedy}.",
        )
    if _may_be_totals(profile, matches):
        yield (
            "columns",
            f"Column {header!r} is taken to number the failures. If it holds their running "
            f"total, pass {naming(cumulative_failures=header)}.",
        )
    if message := _other_records(profile, matches, roles):
        yield "filter", message


def _may_be_quantity(profile: Profile, matches: HeaderMatches) -> bool:
    if not profile.is_amount or (profile.numbers == 1).all():
        return False
    if profile.holds is not Holds.COUNTS:
        return profile.says_only(wording.QUANTITY)
    usual = matches.vocabulary.usual_role(profile.header) or ("",)
    if usual[0] in ("failures", "cumulative_failures", "units", "quantity"):
        return True
    amounts = (wording.FAILURES, wording.HOW_MANY, wording.RECORD, wording.SPOILED, wording.FILLER)
    if profile.says(wording.QUANTITY) or profile.says_only(*amounts, wording.TOTAL):
        return True
    if matches.has(*ID_ROLES) or profile.says(wording.HOW_MANY):
        return False  # It counts something else, such as comments.
    # Under any header: at least one in each row, and most often just one.
    ones = profile.numbers == 1
    return bool(profile.numbers.min() == 1 and ones.mean() >= 0.4 and ones.size >= _LEAST_RECORDS)


def _may_be_totals(profile: Profile, matches: HeaderMatches) -> bool:
    """Totals that began before the file does look just like serial numbers."""
    if len(matches.sheet.header) > 2 or matches.settings.kind or profile.named_as_id:
        return False
    if matches.has("failure_date") and matches.profile("failure_date").repeats:
        return False
    return profile.holds is Holds.IDS and profile.values[0].isdigit() and profile.direction > 0


def _may_be_id(profile: Profile, matches: HeaderMatches) -> bool:
    if profile.holds is not Holds.IDS or not profile.repeats:
        return False
    if names_records(profile):
        return True
    if len(profile.values) < _LEAST_RECORDS or profile.says(wording.RELEASE):
        return False
    codes = profile.text.codes[profile.filled]
    in_runs = np.count_nonzero(np.diff(codes)) + 1 == len(profile.values)
    return in_runs or _keeps_its_date(profile, matches)


def _keeps_its_date(profile: Profile, matches: HeaderMatches) -> bool:
    """Whether the rows of one value agree in their date, as those of one failure do."""
    if not matches.has("failure_date"):
        return False
    dates = matches.profile("failure_date").text.codes
    pairs = pd.DataFrame({"id": profile.text.codes, "date": dates})[profile.filled]
    # A few may have been corrected.
    return len(pairs.drop_duplicates()) - len(profile.values) <= profile.repeats / 10


def _other_records(
    profile: Profile, matches: HeaderMatches, roles: Mapping[str, int]
) -> str | None:
    """Trackers and test logs hold more than failures."""
    header = profile.header
    is_flag = profile.says_only(wording.NO_FAILURE, "is")
    if len(profile.values) > _MOST_STATES or not (
        is_flag
        or profile.says(wording.VERDICT)
        or any(wording.is_one_of(value, wording.A_FAILURE) for value in profile.values)
    ):
        return None
    values = _values_of_failures(profile.column, matches)
    failures = [v for v in values if wording.is_one_of(v, wording.A_FAILURE)]
    denial = "yes|y|true|1" if is_flag else wording.NO_FAILURE
    others = [v for v in values if wording.is_one_of(v, denial)]
    is_type = profile.says(wording.ITEM_TYPE) or bool(failures and profile.says_only("type|kind"))
    if not others and not (is_type and len(values) > 1):
        return None
    shown = listed(sorted(values, key=lambda value: value not in (*failures, *others)))
    message = f"Every row counts as a failure, whatever its {header!r}: {shown}."
    if "interval" in roles and "time" not in roles:
        return message  # Times between failures cannot be filtered.
    if failures and (is_type or len(failures) + len(others) == len(values)):
        conditions = [f"{header}={value}" for value in failures]
    elif others:
        conditions = [f"{header}!={value}" for value in others]
    else:
        return f"{message} --where {quoted(f'{header}=VALUE')} keeps one."
    flags = " ".join(f"--where {quoted(condition)}" for condition in conditions)
    return f"{message} To leave out what is no failure, pass {flags}."


def _values_of_failures(column: int, matches: HeaderMatches) -> list[str]:
    """The different values in the rows that count. Those with no failure date are survivors."""
    size = len(matches.sheet)
    starts = range(0, size, max(SAMPLE_ROWS, size // _STRETCHES))

    def sample(cells: pa.ChunkedArray) -> Distinct:
        chunks = [chunk for at in starts for chunk in cells[at : at + SAMPLE_ROWS].chunks]
        return Distinct.tidied(pa.chunked_array(chunks, pa.string()))

    text = sample(matches.sheet.cells[column])
    counts = ~text.absent[text.codes]
    if matches.has("failure_date"):
        dates = sample(matches.cells("failure_date"))
        counts &= ~dates.absent[dates.codes]
    values = text.values.take(np.unique(text.codes[counts])).to_pylist()
    return sorted(value for value in values if value != matches.sheet.header[column])
