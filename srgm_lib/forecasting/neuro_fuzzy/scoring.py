"""The study's predictions as tables of errors.

    AE = 100 (predicted - actual) / actual

Its mean over the origins is the measure of Lee (2001), given here both signed and absolute.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from srgm_lib.errors import InputError
from srgm_lib.forecasting.neuro_fuzzy.training import Integers, rule_cap, training_points
from srgm_lib.forecasting.neuro_fuzzy.walk import (
    DESIGNS,
    Curve,
    Stretch,
    obstacle,
    stretches,
)
from srgm_lib.series import Array, Series
from srgm_lib.settings.studies import NeuroFuzzySettings
from srgm_lib.tables.studies import (
    NEURO_FUZZY_PREDICTIONS,
    NEURO_FUZZY_SCORES,
    NEURO_FUZZY_SUMMARY,
)

Block = dict[str, Any]

# Errors are in per cent. Settings closer than this are tied, and the first of them wins.
_DECIMALS = 8
# `last_three` averages this many rises: all that the first origin has.
_BASELINE_RISES = 3


@dataclass(frozen=True, eq=False)
class _Walk:
    """One series' origins (O,), and the settings (S,) tried at each."""

    name: str
    curve: Curve
    steps: int
    origins: Integers
    regime: np.ndarray
    rules: Integers
    share: Array

    @property
    def actual(self) -> Array:
        """(O,) what came `steps` after each origin; NaN after the end."""
        return np.append(self.curve.y[self.origins[:-1] - 1 + self.steps], np.nan)

    @property
    def cap(self) -> Integers:
        """(S, O) the most rules that the training points support."""
        return rule_cap(training_points(self.origins, self.share[:, None]))

    def errors(self, predicted: Array) -> Array:
        """(..., O) the paper's AE, in per cent; NaN where the actual value is 0 or unknown."""
        actual = self.actual
        return 100 * (predicted - actual) / np.where(actual > 0, actual, np.nan)


def plan_study(series: Sequence[Series], settings: NeuroFuzzySettings) -> list[Stretch]:
    """The study's work in pieces for `predict`. Raises `InputError` if no series can be used."""
    work = [stretch for one in series for stretch in stretches(one, settings)]
    if not work:
        causes = (f"Series {s.name!r}: {obstacle(Curve.of(s), settings.steps)}" for s in series[:3])
        raise InputError(" ".join(["No series can be studied.", *causes]))
    return work


def score_study(
    series: Sequence[Series],
    work: Sequence[Stretch],
    predictions: Sequence[Array],
    settings: NeuroFuzzySettings,
) -> dict[str, pa.Table]:
    """The study's tables, from what `predict` gave for each piece of the work."""
    pieces = defaultdict(list)
    for stretch, predicted in zip(work, predictions, strict=True):
        pieces[stretch.series].append((stretch.origins, predicted))
    grid = np.meshgrid(settings.regimes, settings.rule_counts, settings.shares, indexing="ij")
    scores, paths, summary = [], [], []
    for one in series:
        curve = Curve.of(one)
        about = {"series": one.name, "quantity": _quantity(one)}
        if one.name not in pieces:
            reason = obstacle(curve, settings.steps)
            summary += [about | {"method": design, "reason": reason} for design in DESIGNS]
            continue
        origins, predicted = (
            np.concatenate(part, axis=-1) for part in zip(*pieces[one.name], strict=True)
        )
        walk = _Walk(one.name, curve, settings.steps, origins, *(axis.ravel() for axis in grid))
        for design, table in zip(DESIGNS, predicted, strict=True):
            by_setting = table.reshape(-1, origins.size)
            scores.append(_scores(walk, design, by_setting))
            paths.append(_chosen_from_the_past(walk, design, by_setting))
            summary.append(about | _summary(paths[-1]) | _in_hindsight(scores[-1]))
        for method, values in _baselines(walk).items():
            paths.append(_path(walk, method, values))
            summary.append(about | _summary(paths[-1]))
    return {
        NEURO_FUZZY_SUMMARY.name: NEURO_FUZZY_SUMMARY.from_rows(summary),
        NEURO_FUZZY_SCORES.name: NEURO_FUZZY_SCORES.from_blocks(scores),
        NEURO_FUZZY_PREDICTIONS.name: pa.concat_tables(
            NEURO_FUZZY_PREDICTIONS.from_blocks([path]) for path in paths
        ),
    }


def _quantity(series: Series) -> str:
    if series.is_times:
        return "failure time"
    return "cumulative failures" + ("" if series.exposure is None else " per unit")


def _mean(errors: Array) -> Array:
    """The mean over the last axis of the errors that exist; NaN if none does."""
    count = np.isfinite(errors).sum(axis=-1)
    return np.nansum(errors, axis=-1) / np.where(count > 0, count, np.nan)


def _scores(walk: _Walk, design: str, predicted: Array) -> Block:
    errors, cap = walk.errors(predicted), walk.cap
    absolute = _mean(np.abs(errors))
    order = np.argsort(absolute.round(_DECIMALS), kind="stable")
    _, first_at_share = np.unique(walk.share[order], return_index=True)
    setting = np.arange(order.size)
    return {
        "series": walk.name,
        "design": design,
        "regime": walk.regime,
        "rules": walk.rules,
        "validation_share": walk.share,
        "signed_ae": _mean(errors),
        "absolute_ae": absolute,
        "rule_cap": cap[:, -2],
        "n_capped": ((cap < walk.rules[:, None]) & np.isfinite(errors)).sum(axis=1),
        "is_best": setting == order[0],
        "is_best_at_share": np.isin(setting, order[first_at_share]),
    }


def _chosen_from_the_past(walk: _Walk, design: str, predicted: Array) -> Block:
    """At each origin, the setting with the least error on the outcomes known by then."""
    losses = np.nan_to_num(np.abs(walk.errors(predicted)))
    so_far = np.pad(losses.cumsum(axis=1), ((0, 0), (1, 0)))
    known = np.searchsorted(walk.origins + walk.steps, walk.origins, side="right")
    chosen = so_far[:, known].round(_DECIMALS).argmin(axis=0)
    each = np.arange(walk.origins.size)
    cap = walk.cap[chosen, each]
    return _path(walk, design, predicted[chosen, each]) | {
        "regime": walk.regime[chosen],
        "rules": np.minimum(walk.rules[chosen], cap),
        "rule_cap": cap,
        "validation_share": walk.share[chosen],
    }


def _baselines(walk: _Walk) -> dict[str, Array]:
    y = np.concatenate([[0], walk.curve.y])
    last = y[walk.origins]
    rise = last - y[walk.origins - _BASELINE_RISES]
    return {"no_change": last, "last_three": last + walk.steps * rise / _BASELINE_RISES}


def _path(walk: _Walk, method: str, predicted: Array) -> Block:
    return {
        "series": walk.name,
        "method": method,
        "origin": walk.origins,
        "point": walk.origins + walk.steps,
        "predicted": predicted,
        "actual": walk.actual,
        "ae": walk.errors(predicted),
    }


def _summary(path: Block) -> Block:
    errors = path["ae"]
    settings = ("regime", "rules", "rule_cap", "validation_share")
    return {
        "method": path["method"],
        "signed_ae": _mean(errors).item(),
        "absolute_ae": _mean(np.abs(errors)).item(),
        "n_predictions": int(np.isfinite(errors).sum()),
        "next_value": path["predicted"][-1],
    } | {name: path[name][-1].item() for name in settings if name in path}


def _in_hindsight(scores: Block) -> Block:
    return {"hindsight_ae": scores["absolute_ae"][scores["is_best"]].item()}
