"""Rows of a log that an id shows to be repeats. The last copy is kept, as the newest."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from srgm_lib.intake.columns.layout import naming
from srgm_lib.intake.columns.rows import Rows
from srgm_lib.intake.notes import Note
from srgm_lib.intake.rules.selection import Groups
from srgm_lib.intake.sheet import Index, Mask, Values
from srgm_lib.intake.values.identifiers import repeats, sharing


def find_duplicates(
    rows: Rows, among: Mask, series: Groups, units: Index | None, days: Values, notes: list[Note]
) -> Mask:
    """`days` are the failure dates; `units` the unit of each row, where ids tell it."""
    found = np.zeros(len(rows), bool)
    if rows.has("id"):
        found = _by_id(rows, among, series, days, notes)
    if units is not None:
        found |= _by_unit(rows, among & ~rows.where_has("id"), series, units, days, notes)
    elif not rows.has("id"):
        _warn_of_overlap(rows, notes)
    message = "{count} dropped by id, the first at {place}. The last copy of each is kept."
    rows.tell(notes, found, Note("info", "duplicates", message), "duplicate row")
    return found


def _by_id(rows: Rows, among: Mask, series: Groups, days: Values, notes: list[Note]) -> Mask:
    ids = rows.ids("id")
    same_day = repeats(ids, among, series.codes, days)
    roles = rows.parts[-1].layout.roles
    # A bare "id" in a field log may be the unit's, and a unit can fail on many days.
    may_be_unit = "id" in roles and roles["id"] == roles.get("unit_id")
    guessed = [part for part in rows.parts if "id" in part.layout.inferred]
    found = same_day if may_be_unit or guessed else repeats(ids, among, series.codes)
    if guessed:
        header = guessed[0].sheet.header[guessed[0].layout.roles["id"]]
        message = (
            f"Values of column {header!r} come again on another day, as at {{place}}, and count "
            f"again. If rows with one value are one failure, pass {naming(id=header)}."
        )
        again = repeats(ids, among & ~found, series.codes)
        rows.tell(notes, again, Note("warning", "duplicates", message))
    message = (
        "{count} dropped as duplicates have another date than the row kept, as at {place}. "
        "If the ids are not those of failures, pass --columns id=."
    )
    rows.tell(notes, found & ~same_day, Note("warning", "duplicates", message))
    if len(rows.labels) < len(rows.sources):
        found = found | _superseded(rows, among & ~found, ids, days)
    return found


def _superseded(rows: Rows, among: Mask, ids: Index, days: Values) -> Mask:
    """Rows whose id and date come again in a later drop of the same log."""
    shared, drops = sharing(ids, among), rows.source_numbers
    own = pd.Series(drops[shared])
    days = np.nan_to_num(days, nan=np.inf)
    keys = [ids[shared], days[shared], rows.label_numbers[shared]]
    found = np.zeros(len(rows), bool)
    found[shared] = own < own.groupby(keys, sort=False).transform("max")
    if rows.positions is not None:  # The later row may be in a series of another part.
        left = np.flatnonzero(among & ~found)
        hashes = rows.id_hashes("id")[left] + pd.util.hash_array(days[left])
        distinct, one_row = np.unique(hashes, return_index=True)
        last = rows.census.agree("last drops", _last_drops, (distinct, drops[left[one_row]]))
        found[left] = drops[left] < pd.Series(hashes).map(last).to_numpy(float) if last else False
    return found


def _last_drops(evidence: list[tuple[np.ndarray, Index]]) -> dict[int, int]:
    """For the hashes that several parts have in different drops, the last of those drops."""
    hashes = np.concatenate([own for own, _ in evidence])
    hashes.sort()
    again = pd.Index(np.unique(hashes[1:][hashes[1:] == hashes[:-1]]))
    drops = pd.concat(pd.Series(drops, own)[pd.Index(own).isin(again)] for own, drops in evidence)
    extremes = drops.groupby(level=0).agg(["min", "max"])
    return extremes["max"][extremes["min"] < extremes["max"]].to_dict()


def _by_unit(
    rows: Rows, among: Mask, series: Groups, units: Index, days: Values, notes: list[Note]
) -> Mask:
    """A unit's failures on one day are separate within a drop, and repeats across drops."""
    found = repeats(units, among & np.isnan(days), series.codes, rows.in_companion("fleet"))
    failed = among & ~np.isnan(days)
    causes = rows.role_text("cause").codes if rows.has("cause") else np.zeros(len(rows), np.int8)
    if sum(len(part.sheet.sources) for part in rows.parts if not part.layout.companion) > 1:
        shared = sharing(units, failed)
        keys = pd.DataFrame({"unit": units[shared], "day": days[shared]})
        keys["label"] = rows.label_numbers[shared]
        keys["part"] = rows.source_numbers[shared]
        keys["nth"] = keys.groupby(list(keys), sort=False).cumcount()
        found[shared] = keys.drop(columns="part").duplicated(keep="last")
    message = (
        "{count} with the same unit and day as another, as at {place}, counted separately. "
        "To drop repeats, name a failure id with --columns id=HEADER."
    )
    twice = repeats(units, failed & ~found, days, causes, series.codes)
    rows.tell(notes, twice, Note("warning", "duplicates", message), "failure")
    return found


def _warn_of_overlap(rows: Rows, notes: list[Note]) -> None:
    spans, labels = np.full((2, len(rows.sources)), np.nan), list[str]()
    for part in rows.parts:
        days = part.values.get("report_date", part.values.get("failure_date"))
        bounds = part.sheet.bounds
        if days is not None and (filled := np.flatnonzero(np.diff(bounds))).size:
            for span, extreme in zip(spans, (np.fmin, np.fmax), strict=True):
                span[len(labels) + filled] = extreme.reduceat(days, bounds[filled])
        labels += [part.label] * len(part.sheet.sources)
    rows.census.tell(notes, "overlap", partial(_overlap, rows.sources, labels), spans)


def _overlap(sources: list[str], labels: list[str], spans: list[Values]) -> Iterator[Note]:
    """`spans` are the first and last day of each source."""
    firsts, lasts = np.fmin.reduce(spans)[0], np.fmax.reduce(spans)[1]
    latest: dict[str, float] = {}
    for source, label, first, last in zip(sources, labels, firsts, lasts, strict=True):
        if first <= latest.get(label, -np.inf):
            message = (
                "Its dates overlap those of an earlier source, and there is no id, so a failure "
                "listed in both counts twice. Name an id with --columns id=HEADER."
            )
            yield Note("warning", "duplicates", message, source)
            return
        if not np.isnan(last):
            latest[label] = last
