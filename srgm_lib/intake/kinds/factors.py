"""The columns of --factors, and that of the causes, as a level for each row."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from srgm_lib.errors import InputError
from srgm_lib.events import CAUSE, Events, Labels
from srgm_lib.intake.kinds.derived import Tallies
from srgm_lib.intake.kinds.quantities import quantities
from srgm_lib.intake.rows.selection import Selection
from srgm_lib.intake.rows.table import Rows
from srgm_lib.intake.sheet import Distinct, Index, Mask, Values
from srgm_lib.settings.intake import IntakeSettings

_MOST_LEVELS = 40
"""The rarest levels beyond these are pooled: they would say little, and cost much."""

_OWN_EFFECTS = ("age", "build", "calendar")


@dataclass(frozen=True, eq=False)
class Factors:
    """`levels[row, i]` is a place in the names of factor i, which start with the commonest."""

    names: dict[str, tuple[str, ...]]
    levels: Index

    @classmethod
    def of(
        cls, rows: Rows, unit: Index, listed: Mask, tallies: Tallies, settings: IntakeSettings
    ) -> "Factors":
        """A unit's level is that of the row `listed` for it."""
        wanted = list(dict.fromkeys(settings.factors))
        names, levels = {}, np.zeros((len(rows), len(wanted)), np.int8)
        for place, name in enumerate(wanted):
            counts, units = tallies[f"rows of {name}"], tallies[f"levels of {name}"]
            if not counts["listed"] or (counts["unfailed"] and not counts["unfailed with level"]):
                raise InputError(
                    f"--factors {name} needs its value for the whole fleet, failed or not. "
                    "For a column that describes failures, use --group-by."
                )
            common = sorted(units, key=lambda text: (-units[text], text))
            names[name] = (*common[:_MOST_LEVELS], *["(other)"] * (len(common) > _MOST_LEVELS))
            level = {text: i for i, text in enumerate(common[:_MOST_LEVELS])}
            column, texts = _column(rows, name)
            of_unit = np.full(len(rows), -1)
            of_unit[unit[listed]] = column.codes[listed]
            codes = np.where(of_unit[unit] < 0, column.codes, of_unit[unit])
            levels[:, place] = np.array([level.get(text, _MOST_LEVELS) for text in texts])[codes]
        return cls(names, levels)


class EventMaker:
    """Makes the `Events` of each series, labelled with the causes and these factors."""

    def __init__(self, selection: Selection, factors: Sequence[str] = ()) -> None:
        rows, self._selection = selection.rows, selection
        columns = {CAUSE: rows.role_text(CAUSE)} if rows.has(CAUSE) else {}
        columns |= {name: _column(rows, name)[0] for name in factors}
        self.columns = {name: _in_order(column) for name, column in columns.items()}

    def of(self, failed: Index, first: int, now: int) -> Events:
        labels = {}
        for name, (texts, codes) in self.columns.items():
            used, places = np.unique(np.append(-1, codes[failed]), return_inverse=True)
            if used.size > 1:
                labels[name] = Labels(tuple(texts[used[1:]]), places[1:].astype(np.int32) - 1)
        columns = self._selection.columns
        at, reported = columns["failure_date"][failed], columns["report_date"][failed]
        return Events(at, reported, quantities(self._selection, failed), first, now, labels)


def _in_order(column: Distinct) -> tuple[np.ndarray, Index]:
    """The texts in alphabetical order, and each row's place among them, or -1 if it is blank."""
    order = pc.sort_indices(column.values).to_numpy()
    places = np.where(column.absent, -1, np.argsort(order)).astype(np.int32)
    return column.values.to_numpy(zero_copy_only=False)[order], places[column.codes]


def tally_levels(
    rows: Rows, listed: Mask, weights: Values, unfailed: Mask, settings: IntakeSettings
) -> Tallies:
    """Each unit has one `listed` row, which stands for `weights` units."""
    tallies: Tallies = {}
    for name in settings.factors:
        column, texts = _column(rows, name)
        units = tallies[f"levels of {name}"] = Counter()
        by_value = np.bincount(column.codes[listed], weights[listed], len(texts))
        for text, count in zip(texts, by_value.tolist(), strict=True):
            units[text] += count
        with_level = unfailed & ~column.absent[column.codes]
        masks = {"listed": listed, "unfailed": unfailed, "unfailed with level": with_level}
        tallies[f"rows of {name}"] = Counter({key: int(mask.sum()) for key, mask in masks.items()})
    return tallies


def _column(rows: Rows, name: str) -> tuple[Distinct, np.ndarray]:
    """A factor's column, and the level that each of its values names."""
    if name in _OWN_EFFECTS:
        raise InputError(f"--factors {name}: srgm has an effect of that name. Rename the column.")
    column = rows.named_text(name, "--factors", anywhere=rows.has("unit_id"))[0]
    return column, np.where(column.absent, "(blank)", column.values.to_numpy(zero_copy_only=False))
