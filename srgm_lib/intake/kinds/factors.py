"""The columns of --factors, as a level for each row."""

from dataclasses import dataclass

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.intake.columns.rows import Rows
from srgm_lib.intake.sheet import Index, Mask, Values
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
        cls,
        rows: Rows,
        unit: Index,
        listed: Mask,
        weights: Values,
        unfailed: Mask,
        settings: IntakeSettings,
    ) -> "Factors":
        """A unit's level is that of the row `listed` for it, which stands for `weights` units."""
        wanted = list(dict.fromkeys(settings.factors))
        names, levels = {}, np.zeros((len(rows), len(wanted)), np.int8)
        for place, name in enumerate(wanted):
            if name in _OWN_EFFECTS:
                raise InputError(
                    f"--factors {name}: srgm has an effect of that name. Rename the column."
                )
            column = rows.named_text(name, "--factors", anywhere=rows.has("unit_id"))[0]
            if not listed.any() or (unfailed.any() and column.absent[column.codes[unfailed]].all()):
                raise InputError(
                    f"--factors {name} needs its value for the whole fleet, failed or not. "
                    "For a column that describes failures, use --group-by."
                )
            of_unit = np.full(len(rows), -1)
            of_unit[unit[listed]] = column.codes[listed]
            codes = np.where(of_unit[unit] < 0, column.codes, of_unit[unit])
            texts = np.where(column.absent, "(blank)", column.values.to_numpy(zero_copy_only=False))
            texts, merged = np.unique(texts.astype(str), return_inverse=True)
            units = np.bincount(merged[codes[listed]], weights[listed], len(texts))
            order = np.argsort(-units, kind="stable")
            levels[:, place] = np.minimum(np.argsort(order), _MOST_LEVELS)[merged[codes]]
            pooled = ["(other)"] * (len(texts) > _MOST_LEVELS)
            names[name] = (*texts[order[:_MOST_LEVELS]].tolist(), *pooled)
        return cls(names, levels)
