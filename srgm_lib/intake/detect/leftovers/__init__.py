"""Every column must be accounted for.

A column with no role is left over. If it holds dates, counts, repeating ids or states, and
another plausible Reading would use it and give another answer, that is a doubt. A serious doubt
stops the run, with the candidate Readings. A small one is a warning, with the flag that settles it.
"""

from collections.abc import Mapping

from srgm_lib.intake.detect.leftovers import counts, dates, labels
from srgm_lib.intake.detect.leftovers.doubt import Leftovers
from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.notes import Note


def account_for_columns(
    matches: HeaderMatches, kind: str, roles: Mapping[str, int], notes: list[Note]
) -> None:
    left = Leftovers(matches, kind, roles)
    for doubt in (doubt for module in (dates, counts, labels) for doubt in module.doubts(left)):
        if doubt.is_serious:
            raise matches.doubt(doubt.problem, doubt.offers)
        notes.append(Note("warning", doubt.topic, doubt.message, matches.source))
