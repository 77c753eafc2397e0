"""Rows of a log that an id shows to be repeats. The last copy is kept, as the newest."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from srgm_lib.intake.notes import Note, listed, naming
from srgm_lib.intake.rows.selection import Groups
from srgm_lib.intake.rows.table import Rows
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
    rows.note_count(notes, found, Note("info", "duplicates", message), "duplicate row")
    return found


def _by_id(rows: Rows, among: Mask, series: Groups, days: Values, notes: list[Note]) -> Mask:
    ids = rows.ids("id")
    same_day = repeats(ids, among, series.codes, days)
    roles = rows.sheets[-1].roles
    # A bare "id" in a field log may be the unit's, and a unit can fail on many days.
    may_be_unit = "id" in roles and roles["id"] == roles.get("unit_id")
    guessed = [parsed for parsed in rows.sheets if parsed.choices.duplicates == "id_and_date"]
    guessed = [parsed for parsed in guessed if "id" in parsed.roles]
    found = same_day if may_be_unit or guessed else repeats(ids, among, series.codes)
    if guessed:
        header = guessed[0].sheet.header[guessed[0].roles["id"]]
        message = (
            f"Values of column {header!r} come again on another day, as at {{place}}, and count "
            f"again. If rows with one value are one failure, pass {naming(id=header)}."
        )
        again = repeats(ids, among & ~found, series.codes)
        rows.note_count(notes, again, Note("warning", "duplicates", message))
    headers = {repr(p.sheet.header[p.roles["id"]]) for p in rows.sheets if "id" in p.roles}
    message = (
        "{count} dropped as duplicates have another date than the row kept, as at {place}. "
        f"If the ids in {listed(sorted(headers))} are not those of failures, pass --columns id=."
    )
    rows.note_count(notes, found & ~same_day, Note("warning", "duplicates", message))
    return found if rows.superseded is None else found | (rows.superseded & among)


def superseded(rows: Rows, among: Mask, days: Values) -> Mask | None:
    """Rows whose id and date come again in a later file of the same log, in whichever series."""
    if not rows.has("id") or len(rows.labels) == len(rows.sources):
        return None
    shared = sharing(ids := rows.ids("id"), among)
    files = pd.Series(rows.source_numbers[shared])
    keys = [ids[shared], np.nan_to_num(days[shared], nan=np.inf), rows.label_numbers[shared]]
    found = np.zeros(len(rows), bool)
    found[shared] = files < files.groupby(keys, sort=False).transform("max")
    return found


def _by_unit(
    rows: Rows, among: Mask, series: Groups, units: Index, days: Values, notes: list[Note]
) -> Mask:
    """A unit's failures on one day are separate within a file, and repeats across files."""
    found = repeats(units, among & np.isnan(days), series.codes, rows.in_companion("fleet"))
    failed = among & ~np.isnan(days)
    causes = rows.role_text("cause").codes if rows.has("cause") else np.zeros(len(rows), np.int8)
    if sum(len(parsed.sheet.sources) for parsed in rows.sheets if not parsed.companion) > 1:
        shared = sharing(units, failed)
        keys = pd.DataFrame({"unit": units[shared], "day": days[shared]})
        keys["label"] = rows.label_numbers[shared]
        keys["file"] = rows.source_numbers[shared]
        keys["nth"] = keys.groupby(list(keys), sort=False).cumcount()
        found[shared] = keys.drop(columns="file").duplicated(keep="last")
    message = (
        "{count} with the same unit and day as another, as at {place}, counted separately. "
        "To drop repeats, name a failure id with --columns id=HEADER."
    )
    twice = repeats(units, failed & ~found, days, causes, series.codes)
    rows.note_count(notes, twice, Note("warning", "duplicates", message), "failure")
    return found


def _warn_of_overlap(rows: Rows, notes: list[Note]) -> None:
    spans, labels = np.full((2, len(rows.sources)), np.nan), list[str]()
    for parsed in rows.sheets:
        days = parsed.values.get("report_date", parsed.values.get("failure_date"))
        bounds = parsed.sheet.bounds
        if days is not None and (filled := np.flatnonzero(np.diff(bounds))).size:
            for span, extreme in zip(spans, (np.fmin, np.fmax), strict=True):
                span[len(labels) + filled] = extreme.reduceat(days, bounds[filled])
        labels += [parsed.label] * len(parsed.sheet.sources)
    notes.append(rows.partial_note("overlap", partial(_overlap, rows.sources, labels), spans))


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
