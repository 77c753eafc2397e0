"""Which sheets make one series, and what each series is called."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from srgm_lib.intake.columns.rows import Part
from srgm_lib.intake.kinds.registry import KINDS
from srgm_lib.intake.notes import Note


def labelled(parts: list[Part], dataset: str, notes: list[Note]) -> list[Part]:
    """Drops of a log make one series. Sheets, and files of counts or times, each make their own."""
    own = [part for part in parts if not part.layout.companion]
    files = Counter(part.sheet.source.removesuffix(f"[{part.sheet.name}]") for part in own)
    drops = sum(len(part.sheet.sources) for part in own)
    if len(own) == drops == 1:
        return [replace(part, label=part.sheet.name or dataset) for part in parts]
    kinds = {part.layout.kind for part in own}
    logs = Counter(part.layout.kind for part in own if KINDS[part.layout.kind].is_log)
    if len(kinds) == 1 and len(files) == len(own):
        if logs or _continue_each_other(own):
            message = f"The {drops:,} sources are read as one table."
            notes.append(Note("info", "files", message))
            return [replace(part, label=dataset) for part in parts]
        notes.append(Note("info", "files", "Each source is a series of its own."))
    labels = Counter(part.label for part in own)

    def label(part: Part) -> str:
        if part.layout.kind in logs:
            is_drop = part.sheet.name is None and logs[part.layout.kind] > 1 and len(logs) == 1
            return dataset if is_drop else part.label
        return part.label if labels[part.label] == 1 else part.sheet.source

    return [replace(part, label=label(part)) for part in parts]


def _continue_each_other(parts: list[Part]) -> bool:
    clock = next((role for role in ("time", "failure_date") if role in parts[0].values), None)
    return clock is not None and all(
        before.layout.roles.keys() == after.layout.roles.keys()
        and np.fmin.reduce(after.values[clock]) > np.fmax.reduce(before.values[clock])
        for before, after in pairwise(parts)
    )
