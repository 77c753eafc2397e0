"""Whether counts are those of each period, or running totals.

Counts of real periods scatter, so even rising ones fall now and then. If n counts came in any
order, with m_1, m_2, ... of them equal, the chance that they never fall is m_1! m_2! ... / n!.
"""

from collections.abc import Sequence
from math import lgamma, log

import numpy as np
import pandas as pd

from srgm_lib.intake import wording
from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.detect.profile import Profile
from srgm_lib.intake.notes import Note, listed, naming
from srgm_lib.intake.sheet import Values

# Logs of that chance. Counts may have a trend, so it takes far more than a usual test would.
_NOTABLE = log(0.05)  # Four different values.
_DOUBTFUL = log(0.01)  # Five.
_SURE_IF_LEVELLING = log(1e-6)  # Ten.
_SURE = log(1e-18)  # Twenty.

_LEAST_RISES = 4
"""Fewer may be the steps between long, even stretches."""

_RISES_TO_A_SLIP = 8
"""Totals that were corrected downwards still rise at least this often for each fall."""


def look_like_totals(profile: Profile) -> bool:
    return _log_chance([profile.numbers]) < _NOTABLE


def _log_chance(runs: Sequence[Values]) -> float:
    if any((np.diff(run) < 0).any() for run in runs):
        return 0
    ties = (np.unique(run, return_counts=True)[1] for run in runs)
    return sum(sum(lgamma(m + 1) for m in sizes) - lgamma(sizes.sum() + 1) for sizes in ties)


def _levels_off(run: Values) -> bool:
    steps = np.diff(run, prepend=0)
    return bool(steps[-max(1, steps.size // 4) :].mean() < steps.mean())


def _runs(matches: HeaderMatches, profile: Profile) -> list[Values]:
    """The column's numbers, for each series that the settings split it into."""
    numbers = pd.Series(profile.by_row)
    keys = [matches.profiles[column].text.codes for column in matches.splitting_columns]
    runs = [run for _, run in numbers.groupby(keys)] if keys else [numbers]
    return [run.dropna().to_numpy() for run in runs if run.count()]


def settle_totals(matches: HeaderMatches, notes: list[Note]) -> None:
    """Takes the column of failures for totals where they must be, and refuses where they may."""
    if not matches.has("failures") or matches.has("cumulative_failures", "indicator"):
        return
    if "failures" in matches.vocabulary.named:
        return
    profiles = [matches.profiles[column] for column in matches.columns["failures"]]
    runs = [run for profile in profiles for run in _runs(matches, profile)]
    if not runs:
        return
    chance, names = _log_chance(runs), listed([repr(p.header) for p in profiles])
    as_totals, as_counts = (
        " ".join(naming(**{role: p.header}) for p in profiles)
        for role in ("cumulative_failures", "failures")
    )
    announced = all(p.says(wording.TOTAL) for p in profiles)
    levelling = np.mean([_levels_off(run) for run in runs]) > 0.5
    steps = np.concatenate([np.diff(run) for run in runs])
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    is_sure = chance < (_SURE_IF_LEVELLING if levelling or announced else _SURE)
    is_sure &= announced or bool(rises >= _LEAST_RISES)
    is_sure |= chance < 0 and all(p.says(wording.RUNNING) for p in profiles)
    # The failures of a growing fleet may well rise throughout.
    may_rise = matches.has("exposure") and not announced
    if is_sure and not may_rise:
        matches.columns["cumulative_failures"] = matches.columns.pop("failures")
        message = (
            f"The values of {names} never fall, so they are read as running totals. "
            f"If they are the failures of each period, pass {as_counts}."
        )
        notes.append(Note("info" if announced else "warning", "counts", message, matches.source))
    elif chance < _DOUBTFUL and not may_rise:
        raise matches.doubt(
            f"the values of {names} never fall",
            [("they are running totals", as_totals), ("each is one period's failures", as_counts)],
        )
    elif chance < _NOTABLE or 0 < _RISES_TO_A_SLIP * falls <= rises:
        how, first = ("hardly ever", "correct the falls and ") if falls else ("never", "")
        remedy = f"If they are running totals, {first}pass {as_totals}."
        message = f"The counts in {names} {how} fall. {remedy}"
        notes.append(Note("warning", "counts", message, matches.source))
