"""Which rows are wanted, which are repeats, and to which series each belongs."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa

from srgm_lib.errors import InputError
from srgm_lib.intake import limits
from srgm_lib.intake.headers import plain
from srgm_lib.intake.notes import Note, listed
from srgm_lib.intake.rows.table import Rows
from srgm_lib.intake.sheet import Distinct, Index, Mask, Values
from srgm_lib.intake.sources.loading import natural_order
from srgm_lib.intake.values.dates import day_number
from srgm_lib.settings.by_series import NAME_SEPARATOR
from srgm_lib.settings.intake import IntakeSettings

_STRAY_RATIO = 4
_LISTS = {"labels", "label", "components", "keywords", "tags", "versions", "fixversions"}


class Fate(IntEnum):
    USED = 0
    REJECTED = 1
    FILTERED = 2
    DUPLICATE = 3
    AFTER_AS_OF = 4


@dataclass(frozen=True, eq=False)
class Groups:
    """Row i belongs to the group `names[codes[i]]`."""

    codes: Index
    names: list[str]

    def count(self, among: Mask) -> Counter[str]:
        """How many of these rows each group has, if it has any."""
        codes, counts = np.unique(self.codes[among], return_counts=True)
        return Counter({self.names[c]: n for c, n in zip(codes, counts.tolist(), strict=True)})


@dataclass(frozen=True, eq=False)
class Selection:
    """Rows with their fate so far.

    Attributes:
        columns: what the rules see, (n,) each.
        valid: (n,) the rows that still matter. A unit whose failure is filtered out, or comes
            after the as-of date, is still at risk.
        has_valid_dates: (n,) rows that may be rejected for what other rows say, with valid dates.
        reaches: a day that the input is known to cover, though it is in no column of dates.
        lists_a_unit: (n,) rows that can hold no failure.
    """

    rows: Rows
    fate: Index
    series: Groups
    columns: Mapping[str, np.ndarray]
    valid: Mask
    has_valid_dates: Mask | np.bool_ = field(default=np.False_, kw_only=True)
    lists_a_unit: Mask | np.bool_ = field(default=np.False_, kw_only=True)
    reaches: float = field(default=-np.inf, kw_only=True)


def window(settings: IntakeSettings) -> tuple[float, float]:
    """The first and last day that the settings admit."""
    first = day_number(settings.start_date) if settings.start_date else -np.inf
    return first, day_number(settings.as_of) if settings.as_of else np.inf


def erase_late(failure: Values, report: Values, last: float) -> Mask:
    """Forget the failures that were not yet known on the last day, and say which they were."""
    late = np.fmax(failure, report) > last
    failure[late] = report[late] = np.nan
    return late


def fates(late: Mask, duplicate: Mask, wanted: Mask) -> Index:
    fate = np.zeros(len(late), np.int8)
    fate[~wanted] = Fate.FILTERED
    fate[duplicate] = Fate.DUPLICATE
    fate[late] = Fate.AFTER_AS_OF
    return fate


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).removesuffix(".")


def with_groups(rows: Rows, settings: IntakeSettings, notes: list[Note]) -> Rows:
    """The rows with their columns of --group-by, and their masks of --where."""
    groups = _group_columns(rows, settings, notes)
    return replace(rows, groups=groups, filters=_where_masks(rows, settings, notes))


def _where_masks(rows: Rows, settings: IntakeSettings, notes: list[Note]) -> dict[str, Mask]:
    """Column -> the rows that pass its conditions: any of its `=`, and all of its `!=`."""
    conditions: dict[str, tuple[str, set[str], set[str]]] = {}
    for condition in settings.where:
        match = re.fullmatch(r"(.+?)(!=|==?)(.*)", condition, re.DOTALL)
        if not match:
            raise InputError(f"--where {condition!r} is not COLUMN=VALUE or COLUMN!=VALUE.")
        entry = conditions.setdefault(plain(match[1]), (match[1].strip(), set(), set()))
        (entry[2] if match[2] == "!=" else entry[1]).add(_folded(match[3]))
    masks = {}
    for name, wanted, unwanted in conditions.values():
        columns = rows.named_text(name, "--where")
        masks[name] = ~_holding(columns, name, unwanted)
        if wanted:
            masks[name] &= _holding(columns, name, wanted)
        texts = [text for text in columns[0].values[:1000].to_pylist() if text]
        if not masks[name].any():
            raise InputError(
                f"{rows.sheets[-1].sheet.source}: no row passes --where on {name!r}. "
                f"The column holds {listed(sorted(texts), 20) or 'nothing'}."
            )
        if len(wanted) > 1 and (absent := sorted(wanted - _held(columns, name))):
            message = f"--where on {name!r} finds no row with {listed([*map(repr, absent)])}."
            notes.append(Note("warning", "filter", message))
        near = {plain(value) for value in wanted if not any(map(str.isdigit, value))}
        if missed := [t for t in texts if plain(t) in near and _folded(t) not in wanted]:
            message = f"--where on {name!r} leaves out the similar {listed([*map(repr, missed)])}."
            notes.append(Note("warning", "filter", message))
    return masks


def _items(column: Distinct, name: str) -> list[list[str]]:
    """For each distinct text, the values that it matches: itself, and a list's items."""
    texts = [_folded(text) for text in column.values.to_pylist()]
    is_list = plain(name) in _LISTS
    return [[text, *re.split(r" ?[,;] ?", text)] if is_list else [text] for text in texts]


def _holding(columns: list[Distinct], name: str, values: set[str]) -> Mask:
    found = np.zeros(len(columns[0].codes), bool)
    for column in columns[: 1 if "" in values else None] if values else ():
        holds = [not values.isdisjoint(items) for items in _items(column, name)]
        found |= np.array(holds, bool)[column.codes]
    return found


def _held(columns: list[Distinct], name: str) -> set[str]:
    """The values that some row matches. As in `_holding`, only the first column can be blank."""
    found: set[str] = set()
    for place, column in enumerate(columns):
        items = _items(column, name)
        held = {item for code in np.unique(column.codes) for item in items[code]}
        found |= held - {""} if place else held
    return found


def passing(rows: Rows, *masks: Mask) -> Mask:
    """The rows in all the masks. A misshapen row passes, to be rejected: its cells are unsure."""
    return np.logical_and.reduce([np.ones(len(rows), bool), *masks]) | rows.flaws["misshapen"]


def _group_columns(rows: Rows, settings: IntakeSettings, notes: list[Note]) -> dict[str, Distinct]:
    columns = {}
    for name in settings.group_by:
        first, *others = rows.named_text(name, "--group-by")
        columns[name] = _without_stray_spellings(_renamed(first, settings), name, notes)
        if any(not other.absent.all() for other in others):
            message = (
                f"There are {len(others) + 1} columns {name!r}, and only the first makes series. "
                "--where looks in all of them."
            )
            notes.append(Note("warning", "groups", message))
    return columns


def _renamed(column: Distinct, settings: IntakeSettings) -> Distinct:
    """Rows that still bear a former name belong to the series of the new one."""
    if not (new_names := settings.by_series.new_names):
        return column
    texts = [new_names.get(text, text) for text in column.values.to_pylist()]
    merged = Distinct.of(pa.array(texts, column.values.type))
    return Distinct(merged.codes[column.codes], merged.values)


def _without_stray_spellings(column: Distinct, name: str, notes: list[Note]) -> Distinct:
    """A rare "Brake" among many "brake" is a slip; where both are common, they may be meant."""
    limits.SERIES.check(len(column.values), f"--group-by {name}")
    texts = column.values.to_pylist()
    spellings: dict[str, list[int]] = {}
    for code, text in enumerate(texts):
        spellings.setdefault(_folded(text), []).append(code)
    if len(spellings) == len(texts):
        return column
    tally, target = np.bincount(column.codes), np.arange(len(texts))
    merged: list[str] = []
    apart: list[str] = []
    for codes in spellings.values():
        usual, *others = sorted(codes, key=lambda code: -tally[code])
        for code in others:
            is_stray = _STRAY_RATIO * tally[code] < tally[usual]
            target[code] = usual if is_stray else code
            (merged if is_stray else apart).append(f"{texts[code]!r} and {texts[usual]!r}")
    for pairs, outcome in ((merged, "one series"), (apart, "separate series")):
        if pairs:
            message = f"Values of {name!r} that look alike make {outcome}: {listed(pairs)}."
            notes.append(Note("warning", "groups", message))
    return Distinct(target[column.codes], column.values)


def grouped(rows: Rows, columns: Collection[Distinct], by_label: bool = True) -> Groups:
    """Groups by the sheets' labels and these columns. A lone label is left out of the names.

    With columns, the groups are in the order of their names.
    """
    labels = rows.labels
    codes = rows.label_numbers if by_label else np.zeros(len(rows), np.int32)
    keys: list[tuple[str, ...]] = [(x,) if len(labels) > 1 or not columns else () for x in labels]
    for column in columns:
        texts = [text or "(blank)" for text in column.values.to_pylist()]
        if len(keys) == 1:
            codes, keys = column.codes, [(*keys[0], text) for text in texts]
            continue
        codes, pairs = pd.factorize(codes.astype(np.int64) * len(texts) + column.codes, sort=False)
        limits.SERIES.check(len(pairs), "--group-by")
        keys = [(*keys[pair // len(texts)], texts[pair % len(texts)]) for pair in pairs.tolist()]
    names = [NAME_SEPARATOR.join(key) for key in keys]
    if not columns:
        return Groups(codes, names)
    order = sorted(range(len(names)), key=lambda code: series_order(names[code]))
    return Groups(np.argsort(order).astype(np.int32)[codes], [names[code] for code in order])


def series_order(name: str) -> tuple[str, str]:
    return natural_order(name), name


def members(codes: Index, among: Mask, n_groups: int) -> list[Index]:
    """The rows of each group, in their order."""
    rows = np.flatnonzero(among)
    small_codes = codes[rows].astype(
        np.min_scalar_type(n_groups)
    )  # NumPy radix-sorts small integers.
    ends = np.cumsum(np.bincount(small_codes, minlength=n_groups))
    rows = rows[np.argsort(small_codes, kind="stable")]
    return [rows[start:end] for start, end in pairwise([0, *ends.tolist()])]


def filter_early(fate: Index, early: Mask, series: Groups, notes: list[Note]) -> None:
    """Filters out the rows before --start-time, and names the series that have no others."""
    had = np.unique(series.codes[fate == Fate.USED])
    fate[(fate == Fate.USED) & early] = Fate.FILTERED
    for code in np.setdiff1d(had, series.codes[fate == Fate.USED]):
        message = "The series is left out: it has no row after --start-time."
        notes.append(Note("warning", "start_time", message, series=series.names[code]))


def limit_of_rows(name: str, series: Groups, settings: IntakeSettings) -> Values:
    """(n,) a setting as each row's series has it; infinite where it is not set."""
    limits = np.array([getattr(each, name) or np.inf for each in settings.of_each(series.names)])
    if np.unique(limits).size == 1:
        return np.broadcast_to(limits[0], series.codes.shape)
    return limits[series.codes]
