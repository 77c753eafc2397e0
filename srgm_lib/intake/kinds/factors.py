"""The columns of --factors, as a level for each row."""

from collections import defaultdict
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
            of_unit = np.full(len(rows), -1)
            of_unit[unit[listed]] = column.codes[listed]
            codes = np.where(of_unit[unit] < 0, column.codes, of_unit[unit])
            texts = np.where(column.absent, "(blank)", column.values.to_numpy(zero_copy_only=False))
            units = np.bincount(codes[listed], weights[listed], len(texts))
            is_given = not column.absent[column.codes[unfailed]].all()
            evidence = (
                (listed.any(), unfailed.any(), is_given),
                list(zip(texts, units, strict=True)),
            )
            if not (common := rows.census.agree("levels", _levels, evidence, guess=False)):
                raise InputError(
                    f"--factors {name} needs its value for the whole fleet, failed or not. "
                    "For a column that describes failures, use --group-by."
                )
            level = {text: i for i, text in enumerate(common[:_MOST_LEVELS])}
            levels[:, place] = np.array([level.get(text, _MOST_LEVELS) for text in texts])[codes]
            names[name] = common
        return cls(names, levels)


def _levels(evidence: list[tuple[tuple, list[tuple[str, float]]]]) -> tuple[str, ...]:
    """The commonest first; none if the fleet is unknown, or only its failed units have a level."""
    has_fleet, has_unfailed, is_given = np.any([flags for flags, _ in evidence], axis=0)
    if not has_fleet or (has_unfailed and not is_given):
        return ()
    units: defaultdict[str, float] = defaultdict(float)
    for text, count in (pair for _, pairs in evidence for pair in pairs):
        units[text] += count
    common = sorted(units, key=lambda text: (-units[text], text))
    return (*common[:_MOST_LEVELS], *["(other)"] * (len(common) > _MOST_LEVELS))
