"""Every column must be accounted for.

A column with no role is left over. If it holds dates, counts, repeating ids or states, and
another plausible Reading would use it and give another answer, that is a doubt. A serious doubt
stops the run, with the candidate Readings. A small one is a warning, with the flag that settles it.
"""

from collections.abc import Mapping

from srgm_lib.intake.detect.leftovers import counts, dates, labels
from srgm_lib.intake.detect.leftovers.doubt import Leftovers
from srgm_lib.intake.detect.matches import HeaderMatches, Offer
from srgm_lib.intake.notes import Note


def account_for_columns(
    matches: HeaderMatches, kind: str, roles: Mapping[str, int], notes: list[Note]
) -> None:
    left = Leftovers(matches, kind, roles)
    for doubt in (doubt for module in (dates, counts, labels) for doubt in module.doubts(left)):
        if doubt.is_serious:
            raise matches.doubt(doubt.problem, doubt.offers)
        notes.append(Note("warning", doubt.topic, doubt.message, matches.source))


def completed(
    offer: Offer, matches: HeaderMatches, kind: str, roles: Mapping[str, int]
) -> list[Offer]:
    """An offer, with and without the flags that settle the small doubts of its Reading."""
    left = Leftovers(matches, kind, roles)
    # A count would turn failure times into another kind of input, which is another offer.
    doubts = [*(() if kind == "times" else counts.doubts(left)), *labels.doubts(left)]
    doubts = [doubt for doubt in doubts if doubt.offers and not doubt.is_serious]
    # The values show that some rows are no failures. The other doubts are only possibilities.
    filtered = _joined(offer, *(doubt.offers[0] for doubt in doubts if doubt.topic == "filter"))
    possible = [_joined(filtered, doubt.offers[0]) for doubt in doubts if doubt.topic != "filter"]
    return [*dict.fromkeys([filtered, *possible[:1], offer])]


def _joined(*offers: Offer) -> Offer:
    meanings, flags = zip(*offers, strict=True)
    return ", and ".join(meanings), " ".join(flags)
