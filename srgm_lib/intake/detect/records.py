"""The columns of a log that make a row more or less than one failure: its id and its quantity."""

import pandas as pd

from srgm_lib.intake import wording
from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.detect.profile import Holds, Profile
from srgm_lib.intake.notes import Note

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
        if not best.repeats or keeps_its_date(best, matches):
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
        # Beside the day on which a defect was first seen, a count says how often it recurred.
        and not matches.profile("failure_date").says("first")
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


def keeps_its_date(profile: Profile, matches: HeaderMatches, day: Profile | None = None) -> bool:
    """Whether the rows of one value agree in their date, as those of one failure do."""
    if not day and not matches.has("failure_date"):
        return False
    dates = (day or matches.profile("failure_date")).text.codes
    pairs = pd.DataFrame({"id": profile.text.codes, "date": dates})[profile.filled]
    # A few may have been corrected.
    return len(pairs.drop_duplicates()) - len(profile.values) <= profile.repeats / 10
