"""Each model's best fit among the optimizers, and the models' order by a criterion."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srgm_lib.estimation.fitting import Fits
from srgm_lib.estimation.newton import Mask
from srgm_lib.estimation.sample import Index
from srgm_lib.series import Array

_STUCK = {"mle": (0.01, 0.0), "lse": (1e-6, 1e-3)}
"""The absolute and relative gap beyond which an optimizer has missed the optimum."""


@dataclass(frozen=True)
class Contest:
    """The optimizers' fits of one model. Arrays are (optimizers, R)."""

    entries: Sequence[Fits]
    best: Fits
    gap: Array
    stuck: Mask
    is_best: Mask

    @classmethod
    def of(cls, entries: Sequence[Fits], method: str, yardstick: Fits | None = None) -> Contest:
        """Marks as not converged every entry that another, or the yardstick, has clearly beaten."""
        losses = np.array([entry.loss(method) for entry in entries])
        least = np.fmin.reduce(losses, axis=0)
        known = least if yardstick is None else np.fmin(least, yardstick.loss(method))
        absolute, relative = _STUCK[method]
        stuck = losses > known + absolute + relative * np.abs(known)
        for entry, beaten in zip(entries, stuck, strict=True):
            entry.reason[beaten & entry.usable] = "A better optimum lies elsewhere."
            entry.status[beaten] = "not_converged"
        usable = np.array([entry.usable for entry in entries])
        # A lead within rounding goes to newton, whose parameters are the most precise.
        handicap = np.array([[0 if entry.optimizer[0] == "newton" else 1e-6] for entry in entries])
        winner = np.where(usable, losses + handicap, np.inf).argmin(axis=0)
        best = Fits.blank(entries[0].model, "", winner.size)
        for place, entry in enumerate(entries):
            best.copy_rows(winner == place, entry)
        is_best = usable & (np.arange(len(entries))[:, None] == winner)
        return cls(entries, best, losses - least, stuck, is_best)

    @property
    def n_agreeing(self) -> Index:
        return (np.isfinite(self.gap) & ~self.stuck).sum(axis=0)


@np.errstate(all="ignore")
def criteria(fits: Fits) -> dict[str, Array]:
    """(R,) by name. For counts, AICc's sample is the intervals and BIC's the failures."""
    p, n = len(fits.model.parameters), fits.n_points
    deviance = np.where(fits.comparable, -2 * fits.log_likelihood, np.nan)
    return {
        "aic": deviance + 2 * p,
        "aicc": np.where(n > p + 1, deviance + 2 * p * n / (n - p - 1), np.nan),
        "bic": deviance + p * np.log(fits.curves.n_failures),
        "sse": fits.sse,
        "mse": fits.sse / n,
    }


@dataclass(frozen=True)
class Ranking:
    """(models, R) criterion values and places from 1, NaN where unranked; (R,) the winners.

    A series with no ranked model takes its first usable fit; with none, its winner is -1.
    """

    values: Array
    places: Array
    winner: Index

    @classmethod
    def of(cls, best: Sequence[Fits], values: Array) -> Ranking:
        usable = np.array([fits.usable for fits in best])
        ranked = usable & np.array([fits.comparable for fits in best]) & np.isfinite(values)
        names = [fits.model.name for fits in best]
        if {"goel_okumoto", "schneidewind_1"} <= set(names):
            ranked[names.index("schneidewind_1")] = False  # One curve must not compete with itself.
        values = np.where(ranked, values, np.nan)
        # Limits often coincide. Within rounding, the model listed first takes the place.
        nudge = 1e-6 * np.arange(len(best))[:, None]
        order = np.argsort(values + nudge, axis=0)
        places = np.where(ranked, np.argsort(order, axis=0) + 1.0, np.nan)
        fallback = np.where(usable.any(axis=0), usable.argmax(axis=0), -1)
        return cls(values, places, np.where(ranked.any(axis=0), order[0], fallback))

    @property
    def delta(self) -> Array:
        return self.values - np.fmin.reduce(self.values, axis=0)
