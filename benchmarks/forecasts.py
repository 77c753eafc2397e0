"""Accuracy on real series, each forecast by weights that were trained without its project."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import pdtr

from benchmarks.scores import scores, show
from srgm_lib.forecasting.batch import Batch, Question
from srgm_lib.forecasting.learned import Network
from srgm_lib.forecasting.mixture import Prediction
from srgm_lib.forecasting.predictive import Predictive
from srgm_lib.forecasting.registry import FORECASTERS, RECOMMENDED
from srgm_lib.series import Array, Series
from srgm_lib.settings.analysis import Family
from training.corpus import Real, corpus, reference_folder
from training.examples import Examples, examples
from training.network import train
from training.simulated import log_uniform

FAMILIES: tuple[Family, ...] = ("release", "stream", "test")
FOLDS = 8
TARGETS = 2.0 ** np.arange(-3, 2.5, 0.5)
"""The verdict is asked for targets of so many times the recent rate."""


def cases(folder: Path, real: dict[str, Real]) -> pd.DataFrame:
    """Each listed case with its family, fold and question. Projects are dealt out in turn."""
    files = ("corpus/cases.csv", "forecast_cases.csv")
    listed = pd.concat([pd.read_csv(folder / name) for name in files], ignore_index=True)
    listed["family"] = [real[name].family for name in listed["series"]]
    listed["project"] = [real[name].project for name in listed["series"]]
    projects = listed.sort_values(["family", "project"])["project"].unique()
    listed["fold"] = listed["project"].map({name: i % FOLDS for i, name in enumerate(projects)})
    listed["question"] = [
        _question(real[r.series].series, r.cut, r.until) for r in listed.itertuples()
    ]
    daily = sparse_days(real, listed.groupby("project")["fold"].first())
    return pd.concat([listed, daily], ignore_index=True)


def _question(series: Series, cut: float, until: float) -> Question:
    history, ahead = series.until(cut * (1 + 1e-12)), (series.t > cut) & (series.t <= until)
    units = 1.0 if series.exposure is None else series.exposure[ahead].mean()
    return Question(history, np.array([until - history.end_time]), units)


def left_out(listed: pd.DataFrame, learned: Examples) -> Iterator[tuple[Array, Batch]]:
    """Each fold's rows, and their questions with the weights learned from the other folds."""
    for fold, fold_cases in listed.groupby("fold"):
        others = learned.take(~np.isin(learned.project, fold_cases["project"].unique()))
        network = train(others, seed=fold)
        yield fold_cases.index.to_numpy(), Batch(list(fold_cases["question"]), network=network)


def _structural(batch: Batch) -> Prediction:
    assert batch.network
    *hidden, last = batch.network.layers
    silent: Network = replace(batch.network, layers=(*hidden, 0 * last))
    future = Predictive.of(batch.histories, batch.units, batch.model_average, silent)
    return Prediction.of(future.means(batch.ahead))


def _told(batch: Batch, families: pd.Series) -> Prediction:
    found = np.empty((3, len(families), 1))
    for family in FAMILIES:
        assert batch.network
        future = Predictive.of(
            batch.histories, batch.units, batch.model_average, batch.network, family
        )
        rows = (families.replace({"handbook": "test", "daily": "stream"}) == family).to_numpy()
        found[:, rows] = [v[rows] for v in vars(Prediction.of(future.means(batch.ahead))).values()]
    return Prediction(*found)


def sparse_days(real: dict[str, Real], projects: pd.Series) -> pd.DataFrame:
    """Cases of 200 to 600 days of a tracker, thinned to between 0.05 and 1 failure a day.

    `projects` gives the fold of each that has listed cases.
    """
    random, cases = np.random.default_rng(5), []
    for number, source in enumerate(each for each in real.values() if each.family == "daily"):
        about = {"family": "daily", "project": source.project}
        about["fold"] = projects.get(source.project, number % FOLDS)
        for days in random.integers(200, 600, 25):
            ahead, counts = int(days * random.choice([0.1, 0.25, 0.5])), source.series.failures
            counts = counts[random.integers(max(counts.size - days - ahead, 0) + 1) :]
            kept = log_uniform(random, 0.05, 1) / max(counts[:days].mean(), 1e-9)
            counts = random.binomial(counts[: days + ahead].astype(int), min(kept, 1))
            if counts.size == days + ahead and counts[:days].sum() >= 5:
                question = Question(Series.from_counts(counts[:days]), np.array([float(ahead)]))
                cases.append({**about, "question": question, "actual": counts[days:].sum()})
    return pd.DataFrame(cases)


def _statsforecast(name: str, batch: Batch) -> Prediction:
    """Its forecasts of each period, summed, with a Poisson range. Times are counted in 40 bins."""
    from statsforecast import models

    means = []
    for question in batch.questions:
        history = question.history
        if history.is_times:
            width = history.end_time / 40
            rates = np.histogram(history.t, 40, (0, history.end_time))[0] / width
        else:
            width, at_risk = history.widths[-1], history.widths * history.weights
            rates = history.failures[at_risk > 0] / at_risk[at_risk > 0]
        ahead = max(round(question.ahead[0] / width), 1)
        model = getattr(models, name if rates.size > 6 else "HistoricAverage")()
        rate = np.maximum(model.forecast(y=rates * width, h=ahead)["mean"], 0).mean() / width
        means.append(rate * question.ahead[0] * question.units)
    return Prediction.of(np.reshape(means, (-1, 1, 1)))


def _verdicts(batch: Batch, real: dict[str, Real]) -> Array:
    """(cases, targets, 4) the failures that a target allows in the present window, the chance that
    the rate keeps to it, the chance that the count does, and whether the count did."""
    future, found = batch.predictive, []
    for history, (window,) in zip(batch.histories, future.window, strict=True):
        full_series = real[history.name].series
        ahead = slice(history.t.size, np.searchsorted(full_series.t, history.end_time + window) + 1)
        at_risk = (full_series.widths * full_series.weights)[ahead].sum()
        found.append((full_series.failures[ahead].sum(), at_risk))
    failures, at_risk = np.array(found).T[..., None]
    recent = FORECASTERS["recent_rate"].predict(batch).expected + 0.5
    targets = recent / (batch.ahead * batch.units) * TARGETS
    allowed, means = targets * at_risk, future.means(np.maximum(at_risk / batch.units, 1e-9))
    of_rate = np.column_stack([future.probability_below(target[:, None]) for target in targets.T])
    of_count = pdtr(np.floor(allowed)[..., None], means).mean(axis=-1)
    return np.dstack([allowed, of_rate, of_count, failures <= allowed])


def _show_calibration(verdicts: Array, families: pd.Series) -> None:
    """With the families weighted equally."""
    allowed, of_rate, of_count, held = verdicts.reshape(-1, 4).T
    weights = (1 / families.map(families.value_counts())).to_numpy().repeat(TARGETS.size)
    for title, stated, kept in (
        ("The verdict's probability, where the target allows 10 failures", of_rate, allowed >= 10),
        ("The probability of the count, for every target", of_count, allowed > 0),
    ):
        print(f"{title}: stated, observed, verdicts")
        for rows in (kept & (np.minimum(stated * 10 // 1, 9) == k) for k in range(10)):
            said, seen = np.average([stated[rows], held[rows]], 1, weights[rows])
            print(f"  {said:.2f} {seen:.2f} {rows.sum():6}")


def main() -> None:
    if not (folder := reference_folder()):
        return
    real = corpus(folder)
    listed = cases(folder, real)
    found: dict[str, Array] = {}
    verdicts = np.empty((len(listed), TARGETS.size, 4))
    for rows, batch in left_out(listed, examples(list(real.values()))):
        rivals = (RECOMMENDED, "recent_rate", "least_aic", "neuro_fuzzy")
        predictions = {name: FORECASTERS[name].predict(batch) for name in rivals}
        predictions["told the family"] = _told(batch, listed["family"][rows])
        predictions["without the learned part"] = _structural(batch)
        predictions |= {name: _statsforecast(name, batch) for name in ("AutoETS", "IMAPA")}
        for name, prediction in predictions.items():
            scored = found.setdefault(name, np.empty((len(listed), 4)))
            scored[rows] = scores(listed["actual"][rows], *vars(prediction).values())
        named = listed["family"][rows].to_numpy() != "daily"
        of_named = replace(batch, questions=listed["question"][rows[named]].tolist())
        verdicts[rows[named]] = _verdicts(of_named, real)
    members = {
        name: (listed["family"] == name).to_numpy() for name in (*FAMILIES, "handbook", "daily")
    }
    for family, rows in members.items():
        print(f"{family}: {rows.sum()} cases")
        for name, scored in found.items():
            show(name, scored[rows])
    print("The three families, weighted equally")
    for name, scored in found.items():
        show(name, np.array([np.nanmean(scored[members[family]], axis=0) for family in FAMILIES]))
    of_corpus = listed["family"].isin(FAMILIES).to_numpy()
    _show_calibration(verdicts[of_corpus], listed["family"][of_corpus])


if __name__ == "__main__":
    main()
