"""Each model's best fit among the optimizers, and the models' order by a criterion.

With p parameters, n points and N failures:

    AIC = -2 ln L + 2p     AICc = -2 ln L + 2p n / (n - p - 1)     BIC = -2 ln L + p ln N

Sources: Burnham and Anderson (2002), as given in the R package flexsurv (`AICc.flexsurvreg`), for
AIC and AICc; Park et al. for comparing optimizers. Taking N as BIC's sample size is srgm's choice.
"""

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

_TIE = 1e-6
"""Losses or criteria this close differ only by where a solver stopped."""


@dataclass(frozen=True)
class OptimizerComparison:
    """The optimizers' fits of one model. Arrays are (optimizers, R)."""

    fits: Sequence[Fits]
    best: Fits
    gap: Array
    stuck: Mask
    is_best: Mask

    @classmethod
    def of(
        cls, fits: Sequence[Fits], method: str, reference: Fits | None = None
    ) -> OptimizerComparison:
        """Marks as not converged every fit that another, or the reference, has clearly beaten."""
        losses = np.array([one.loss(method) for one in fits])
        least = np.fmin.reduce(losses, axis=0)
        known = least if reference is None else np.fmin(least, reference.loss(method))
        absolute, relative = _STUCK[method]
        stuck = losses > known + absolute + relative * np.abs(known)
        for one, beaten in zip(fits, stuck, strict=True):
            one.reason[beaten & one.usable] = "A better optimum lies elsewhere."
            one.status[beaten] = "not_converged"
        usable = np.array([one.usable for one in fits])
        # A lead within rounding goes to newton, whose parameters are the most precise.
        tie_break = np.array([[0 if one.optimizer[0] == "newton" else _TIE] for one in fits])
        winner = np.where(usable, losses + tie_break, np.inf).argmin(axis=0)
        best = Fits.blank(fits[0].model, "", winner.size)
        for place, one in enumerate(fits):
            best.copy_rows(winner == place, one)
        is_best = usable & (np.arange(len(fits))[:, None] == winner)
        return cls(fits, best, losses - least, stuck, is_best)

    @property
    def n_agreeing(self) -> Index:
        return (np.isfinite(self.gap) & ~self.stuck).sum(axis=0)


@np.errstate(all="ignore")
def criteria(fits: Fits) -> dict[str, Array]:
    """(R,) by name. For counts, AICc's sample is the intervals and BIC's the failures."""
    log_l, n = np.where(fits.comparable, fits.log_likelihood, np.nan), fits.n_points
    by_likelihood = information_criteria(
        log_l, len(fits.model.parameters), n, fits.curves.n_failures
    )
    return by_likelihood | {"sse": fits.sse, "mse": fits.sse / n}


def information_criteria(
    log_l: Array, p: Array | int, n: Array | int, n_failures: Array
) -> dict[str, Array]:
    return {
        "aic": 2 * p - 2 * log_l,
        "aicc": np.where(n > p + 1, 2 * p * n / (n - p - 1) - 2 * log_l, np.nan),
        "bic": p * np.log(n_failures) - 2 * log_l,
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
        for place, fits in enumerate(best):
            if fits.model.same_as in names:
                ranked[place] = False  # One curve must not compete with itself.
        values = np.where(ranked, values, np.nan)
        # Limits often coincide. Within rounding, the model listed first takes the place.
        tie_break = _TIE * np.arange(len(best))[:, None]
        order = np.argsort(values + tie_break, axis=0)
        places = np.where(ranked, np.argsort(order, axis=0) + 1.0, np.nan)
        fallback = np.where(usable.any(axis=0), usable.argmax(axis=0), -1)
        return cls(values, places, np.where(ranked.any(axis=0), order[0], fallback))

    @property
    def delta(self) -> Array:
        return self.values - np.fmin.reduce(self.values, axis=0)


def criterion_label(criterion: str) -> str:
    """Its name in a sentence."""
    return {"aicc": "AICc", "predictive_error": "backtest error"}.get(criterion, criterion.upper())
