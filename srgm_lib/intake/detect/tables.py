"""The choices of one table: its kind, the role of each column, and how it writes values."""

import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from srgm_lib.errors import InputError
from srgm_lib.intake.detect.candidates import unknown_columns
from srgm_lib.intake.detect.decisions import OPEN, Decisions, Guess
from srgm_lib.intake.detect.events import event_coding, survivor_code
from srgm_lib.intake.detect.inference import infer_roles
from srgm_lib.intake.detect.kinds import detector
from srgm_lib.intake.detect.kinds.clock import settle_clock
from srgm_lib.intake.detect.leftovers import account_for_columns, completed
from srgm_lib.intake.detect.matches import HeaderMatches, Offer
from srgm_lib.intake.detect.notation import choose_order, decimal_mark, possible_orders
from srgm_lib.intake.detect.vocabulary import Vocabulary
from srgm_lib.intake.kinds.kind import Kind
from srgm_lib.intake.kinds.registry import KINDS, allowed_kinds
from srgm_lib.intake.notes import Note, listed
from srgm_lib.intake.parsing import (
    columns_by_role,
    date_columns,
    number_columns,
    parse_table,
    with_roles,
)
from srgm_lib.intake.rows.resolutions import OPTIONAL_ROLES
from srgm_lib.intake.rows.roles import UnknownColumns, column_name
from srgm_lib.intake.sheet import Sheet
from srgm_lib.intake.values.dates import DateColumn
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.settings.reading import TableChoices


@dataclass(frozen=True, eq=False)
class Table:
    """A sheet that is recognised. If it `is_settled`, its matches are its columns."""

    kind: Kind
    matches: HeaderMatches
    decisions: Decisions
    is_settled: bool = False

    @property
    def sheet(self) -> Sheet:
        return self.matches.sheet

    @property
    def choices(self) -> TableChoices:
        return TableChoices(**self.decisions.made)


def recognise(
    sheet: Sheet,
    vocabulary: Vocabulary,
    settings: IntakeSettings,
    known: TableChoices,
    is_trial: bool = False,
) -> Table:
    """The known kind and columns hold, unless one of those columns has gone."""
    if not sheet.header:
        raise InputError(f"{sheet.source} is empty. Check the export that wrote it.")
    with suppress(UnknownColumns):
        columns = columns_by_role(sheet, known)
        settings = settings.model_copy(update={"kind": known.kind or settings.kind})
        if known.kind and columns:
            matches = HeaderMatches(sheet, columns, vocabulary, settings)
            return Table(allowed_kinds(settings)[0], matches, Decisions(known), True)
    if sheet.companion:
        kind = next(kind for kind in KINDS.values() if sheet.companion in kind.companions)
        return Table(
            kind, HeaderMatches.of(sheet, vocabulary, settings, vocabulary.named), Decisions(known)
        )
    kinds = allowed_kinds(settings)
    given = [
        roles for k in kinds for name, roles in k.companions.items() if getattr(settings, name)
    ]
    matches = HeaderMatches.of(
        sheet, vocabulary, settings, [r.name for roles in given for r in roles]
    )
    if not is_trial:
        matches = replace(matches, complete=partial(_tried, sheet, settings))
    # A Reading that was saved before these roles existed does not name them.
    named = {*vocabulary.named, "year", *OPTIONAL_ROLES}
    if settings.kind and {role.name for role in kinds[0].roles} <= named:
        for role in matches.columns.keys() - {role.name for role in kinds[0].roles}:
            del matches.columns[role]
        return Table(kinds[0], matches, Decisions(known), True)
    infer_roles(matches)
    for kind in kinds:
        if detector(kind).recognises(matches):
            return Table(kind, matches, Decisions(known))
    nearest = max(kinds, key=lambda kind: sum(matches.has(role.name) for role in kind.roles))
    is_near = len(kinds) == 1 or matches.has(*(role.name for role in nearest.roles))
    needs = nearest.needs if is_near else "a failure_date, a time, an interval or failures"
    raise unknown_columns(matches, [kind.name for kind in kinds], needs)


def _tried(sheet: Sheet, settings: IntakeSettings, offers: Sequence[Offer]) -> Sequence[Offer]:
    """The likeliest offer is tried, and completed for the columns that it would leave over."""
    if not offers:
        return offers
    words = shlex.split(offers[0][1])
    flags = list(zip(words[::2], words[1::2], strict=True))
    columns = [*settings.columns, *(value for flag, value in flags if flag == "--columns")]
    kind = dict(flags).get("--kind", settings.kind)
    trial = settings.model_copy(update={"columns": columns, "kind": kind})
    try:
        table = recognise(sheet, Vocabulary(trial), trial, TableChoices(), is_trial=True)
        roles = detector(table.kind).assign(table.matches, [])
    except InputError:  # The run with these flags will ask its own question.
        return offers
    return [*completed(offers[0], table.matches, table.kind.name, roles), *offers[1:]]


def choose_columns(table: Table, notes: list[Note]) -> None:
    matches, kind = table.matches, table.kind
    columns = matches.columns
    if not table.is_settled:
        roles = detector(kind).assign(matches, notes)
        account_for_columns(matches, kind.name, roles, notes)
        columns = {r: columns[r] if r in matches.wide else [place] for r, place in roles.items()}
    by_flag = "It is set by --kind." if matches.settings.kind else f"It has {kind.needs}."
    is_known = table.is_settled and table.decisions.known.columns
    table.decisions.record("kind", kind.name, "" if is_known or table.sheet.companion else by_flag)
    _record_columns(table, columns, "" if is_known else _why_these(matches, columns))
    if "event" in columns:
        text, header = (
            matches.profiles.whole(columns["event"][0]),
            matches.sheet.header[columns["event"][0]],
        )
        table.decisions.make("events", lambda: event_coding(text, header, kind.name == "age_table"))
        flag = matches.settings.survivor_code
        if flag or (kind.name == "age_table" and "time" in columns):
            table.decisions.make(
                "survivor_code", lambda: survivor_code(matches, columns, notes), flag
            )
    if "id" in columns:
        table.decisions.make("duplicates", lambda: _duplicates(matches))


def _record_columns(table: Table, columns: dict[str, list[int]], reason: str) -> None:
    header = table.sheet.header
    entries = [f"{role}={column_name(header, c)}" for role in columns for c in columns[role]]
    table.decisions.record("columns", entries, reason)


def _why_these(matches: HeaderMatches, columns: dict[str, list[int]]) -> str:
    named = [role for role in columns if role in matches.vocabulary.named]
    usual = [
        role
        for role, (first, *_) in columns.items()
        if role not in (*named, *matches.inferred)
        and (matches.vocabulary.usual_role(matches.sheet.header[first]) or ("",))[0] == role
    ]
    ways = {
        "Named by --columns": named,
        "Known by a usual header": usual,
        "Guessed from header and values": [r for r in columns if r not in (*named, *usual)],
    }
    return " ".join(f"{way}: {listed(roles, 20)}." for way, roles in ways.items() if roles)


def _duplicates(matches: HeaderMatches) -> Guess:
    if "id" in matches.inferred:
        return "id_and_date", "The column of ids is a guess, so a repeat needs the same date too."
    return "id", "The column of ids is named, or has a usual header."


def choose_date_orders(
    tables: Sequence[Table], settings: IntakeSettings, notes: list[Note]
) -> None:
    """A table that leaves the order open follows the others with the same header."""
    columns = [
        [
            c
            for each in with_roles(t.sheet, t.choices, settings)
            for c in date_columns(*each).values()
        ]
        for t in tables
    ]
    possible = [_orders(table, dates) for table, dates in zip(tables, columns, strict=True)]
    shared: dict[tuple[str, ...], frozenset[str]] = {}
    for table, orders in zip(tables, possible, strict=True):
        shared[table.sheet.header] = shared.get(table.sheet.header, orders) & orders
    for table, dates, orders in zip(tables, columns, possible, strict=True):
        order, reason = choose_order(
            dates, shared[table.sheet.header] or orders, table.sheet, notes
        )
        reason = "It is set by --date-order." if settings.date_order else reason
        table.decisions.record("date_order", order, reason)


def _orders(table: Table, dates: Sequence[DateColumn]) -> frozenset[str]:
    """A known order holds, unless all the dates can be read in another and not in that one."""
    flag, known = table.matches.settings.date_order, table.decisions.known.date_order
    if not (given := flag or known):
        return possible_orders(dates, table.sheet)
    with suppress(InputError):
        if not flag and known not in (orders := possible_orders(dates, table.sheet)):
            return orders
    return frozenset([given])


def choose_numbers(table: Table, settings: IntakeSettings, notes: list[Note]) -> None:
    """The decimal mark, and then what only the numbers can settle."""
    decisions, sheet = table.decisions, table.sheet
    if settings.decimal:
        decisions.make("decimal", lambda: OPEN, settings.decimal)
    else:
        texts = detector(table.kind).numbers(sheet)
        for number, each in enumerate(with_roles(sheet, table.choices, settings)):
            texts |= {role + " " * number: text for role, text in number_columns(*each).items()}
        decisions.record("decimal", *decimal_mark(texts, sheet, notes, decisions.known.decimal))
    if table.is_settled or table.kind.name not in ("counts", "times"):
        return
    parsed = max(parse_table(sheet, table.choices, settings, []), key=lambda p: len(p.sheet))
    if len(parsed.sheet):
        columns = columns_by_role(sheet, table.choices)
        kind, columns = settle_clock(table.matches, parsed, columns, notes)
        _record_columns(table, columns, _why_these(table.matches, columns))
        if kind != table.kind.name:
            decisions.record("kind", kind, "Each row marks one failure, at uneven times.")
