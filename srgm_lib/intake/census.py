"""How the rows of one part learn what holds for all the rows.

A rule that looks beyond one series states its evidence, and how the evidence of all parts decides.
A part first decides by its own evidence. When all have been heard, those that went by a wrong
answer are worked again, until none does. So the outcome is that of the whole table, which is the
case of one part.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeVar

from srgm_lib.errors import InputError
from srgm_lib.intake.notes import Note
from srgm_lib.intake.scratch import Scratch, Stored

E = TypeVar("E")
A = TypeVar("A")

Key = tuple[str, int]
"""A question, and how often it was asked before."""


class Census:
    """For rows that are the whole table."""

    def agree(
        self, question: str, decide: Callable[[list[E]], A], evidence: E, guess: bool = True
    ) -> A:
        """`decide` on the evidence of every part. It can be pickled, and gives a plain value.

        Without `guess`, a part waits for the answer, because its own would hardly be the same.
        """
        return decide([evidence])

    def tell(
        self, notes: list[Note], about: str, write: Callable[[list[E]], Iterable[Note]], evidence: E
    ) -> None:
        """Adds the notes that `write` makes of the evidence of every part."""
        notes += write([evidence])

    def keep_together(self, column: str) -> None:
        """Says that series which differ only in this column of --group-by share their rows."""


class SharedRows(Exception):
    """The parts were cut by a column whose series must be kept together."""


class _Undecided(Exception):
    pass


@dataclass(eq=False)
class _PartCensus(Census):
    """`asked` has each question's `decide`, the evidence, and the answer that was used."""

    answers: Mapping[Key, Any]
    cut_by: Collection[str]
    asked: dict[Key, tuple[Callable, Any, Any]] = field(default_factory=dict)
    told: dict[Note, tuple[Callable, Any]] = field(default_factory=dict)

    def agree(self, question: str, decide: Callable, evidence: Any, guess: bool = True) -> Any:
        key = (question, sum(asked == question for asked, _ in self.asked))
        if key not in self.answers and not guess:
            self.asked[key] = decide, evidence, _Undecided
            raise _Undecided
        answer = self.answers[key] if key in self.answers else decide([evidence])
        self.asked[key] = decide, evidence, answer
        return answer

    def tell(self, notes: list[Note], about: str, write: Callable, evidence: Any) -> None:
        marker = Note("info", about, str(sum(each.topic == about for each in self.told)))
        self.told[marker] = write, evidence
        notes.append(marker)

    def keep_together(self, column: str) -> None:
        if column in self.cut_by:
            raise SharedRows(column)


class Workers(Protocol):
    size: int

    def call(self, function: Callable[..., A], *arguments: Any) -> A: ...


class InProcess:
    size = 1

    def call(self, function: Callable[..., A], *arguments: Any) -> A:
        return function(*arguments)


Work = Callable[[list[bytes], Census, list[Note]], tuple[bytes, Any]]
"""From the stored pieces of a part: what is to be stored of it, and what is to be kept at hand."""


@dataclass(frozen=True, eq=False)
class _Attempt:
    census: _PartCensus
    notes: list[Note]
    error: Exception | None = None
    summary: Any = None
    stored: Any = None


def _attempt(work: Work, pieces: list[bytes], census: _PartCensus) -> _Attempt:
    notes: list[Note] = []
    try:
        bulk, summary = work(pieces, census, notes)
    except (InputError, SharedRows, _Undecided) as error:  # A wrong guess may be the cause.
        return _Attempt(census, [], error.with_traceback(None))
    return _Attempt(census, notes, None, summary, bulk)


def work_through(
    parts: Sequence[Sequence[Stored]],
    work: Work,
    workers: Workers,
    notes: list[Note],
    cut_by: Collection[str] = (),
) -> tuple[list[Stored], list[Any]]:
    """What `work` gives for each part once all agree. Their notes are added to `notes`."""
    scratch, answers, attempts = Scratch(), dict[Key, Any](), dict[int, _Attempt]()

    def attempt(number: int) -> _Attempt:
        pieces = [piece.read() for piece in parts[number]]
        done = workers.call(_attempt, work, pieces, _PartCensus(answers, cut_by))
        return done if done.error else replace(done, stored=scratch.put(done.stored))

    due = list(range(len(parts)))
    while due:
        with ThreadPoolExecutor(workers.size) as threads:
            attempts |= zip(due, threads.map(attempt, due), strict=True)
        answers = _pooled(each.census.asked for each in attempts.values())
        due = [
            number
            for number, each in attempts.items()
            if any(used != answers[key] for key, (*_, used) in each.census.asked.items())
        ]
    failures = [(len(each.census.asked), each.error) for each in attempts.values() if each.error]
    if failures:  # Later ones lacked the evidence of the part that failed first.
        raise min(failures, key=lambda failure: failure[0])[1]
    written = _pooled(each.census.told for each in attempts.values())
    for note in dict.fromkeys(note for each in attempts.values() for note in each.notes):
        notes += written.get(note, [note])
    return [each.stored for each in attempts.values()], [each.summary for each in attempts.values()]


def _pooled(records: Iterable[Mapping[Any, tuple]]) -> dict[Any, Any]:
    """Each key's function, applied to the evidence of all the parts that gave some."""
    heard: dict[Any, tuple[Callable, list]] = {}
    for record in records:
        for key, (function, evidence, *_) in record.items():
            heard.setdefault(key, (function, []))[1].append(evidence)
    return {key: function(evidence) for key, (function, evidence) in heard.items()}


def totals(counts: Sequence[tuple[float, ...]]) -> list[float]:
    """The sum over the parts of each of their counts."""
    return [sum(own) for own in zip(*counts, strict=True)]
