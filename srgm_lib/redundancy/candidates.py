"""The versions on offer."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from srgm_lib.errors import InputError
from srgm_lib.settings.studies import NvpSettings

ONE_SOURCE = "Give the candidates in one way: a file, --reliabilities or --from-run."

_MOST_CANDIDATES = 1000


@dataclass(frozen=True)
class Candidate:
    """One version.

    Attributes:
        reliability: None if it is not known; the version is then left out, and `reason` says why.
        cost: None leaves it to the setting `costs`.
        reliability_lower: the pessimistic end of an estimated reliability.
    """

    name: str
    reliability: float | None
    cost: float | None = None
    reliability_lower: float | None = None
    reason: str | None = None

    def __post_init__(self) -> None:
        for value in (self.reliability, self.reliability_lower):
            if value is not None and not 0 <= value <= 1:
                raise InputError(
                    f"The reliability of version {self.name!r} is {value:.12g}, which is not a "
                    "probability from 0 to 1. Write 95% as 0.95."
                )
        if self.cost is not None and not 0 <= self.cost < math.inf:
            raise InputError(
                f"The cost of version {self.name!r} is {self.cost:g}; give a number, 0 or more."
            )


def on_offer(candidates: Sequence[Candidate], settings: NvpSettings) -> list[Candidate]:
    """These candidates or those of the settings, with their costs and copies."""
    if candidates and settings.reliabilities:
        raise InputError(ONE_SOURCE)
    listed = [Candidate(f"v{number}", p) for number, p in enumerate(settings.reliabilities, 1)]
    offered = _priced(list(candidates) or listed, settings.costs)
    if not offered:
        raise InputError(
            "There are no candidate versions. Give a file, --reliabilities 0.9,0.8,0.85, "
            "or --from-run with --mission-time."
        )
    if (count := len(offered) * settings.copies) > _MOST_CANDIDATES:
        raise InputError(
            f"There are {count:,} candidates and the limit is {_MOST_CANDIDATES:,}. Offer fewer."
        )
    name, times = Counter(candidate.name for candidate in offered).most_common(1)[0]
    if times > 1:
        raise InputError(f"{times} candidates are named {name!r}. Give each a name of its own.")
    if settings.copies == 1:
        return offered
    copies = range(1, settings.copies + 1)
    return [replace(one, name=f"{one.name}#{copy}") for one in offered for copy in copies]


def _priced(candidates: list[Candidate], costs: list[float]) -> list[Candidate]:
    if not costs or not candidates:
        unpriced = [one.name for one in candidates if one.cost is None]
        if 0 < len(unpriced) < len(candidates):
            raise InputError(f"Version {unpriced[0]!r} has no cost. Give one for all or for none.")
        return [replace(one, cost=1.0) for one in candidates] if unpriced else candidates
    if len(costs) not in (1, len(candidates)):
        names = ", ".join(one.name for one in candidates[:10])
        raise InputError(
            f"There are {len(costs)} costs for {len(candidates)} candidates. Give one for all, "
            f"or one each in this order: {names}{', ...' * (len(candidates) > 10)}."
        )
    each = costs * (len(candidates) // len(costs))
    return [replace(one, cost=cost) for one, cost in zip(candidates, each, strict=True)]
