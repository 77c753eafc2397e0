"""The neuro-fuzzy system's training speed beside anfis-toolbox, and its accuracy.

python -m benchmarks.neuro_fuzzy           trainings per second, one core each
python -m benchmarks.neuro_fuzzy --study   the walk-forward study on 16 of the paper's series,
                                           read from the folder SRGM_REFERENCE_DATA
"""

import argparse
import os
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from benchmarks.real_series import handbook, reference_folder
from srgm_lib.forecasting.neuro_fuzzy.scoring import plan_study, score_study
from srgm_lib.forecasting.neuro_fuzzy.training import train
from srgm_lib.forecasting.neuro_fuzzy.walk import predict
from srgm_lib.settings.studies import NeuroFuzzySettings

PAPER_SERIES = [
    *("DATA14", "J3", "J5", "SS1", "DATA7", "DATA9", "J2", "S27"),
    *("S2", "SYS2", "CSR2", "SYS1", "DATA12", "SS4", "DATA13", "SYS3"),
]
EPOCHS = 50
BATCH = 96
PEER_TRAININGS = 4


def simulated_curves(points):
    """Cumulative counts of an S-shaped process, scaled to end at 1, and their inputs."""
    t = np.linspace(0, 1, points)
    counts = np.random.default_rng(0).poisson(1 + 60 * t * np.exp(-4 * t), (BATCH, points))
    y = counts.cumsum(axis=1) / counts.sum(axis=1, keepdims=True)
    return np.tile(t, (BATCH, 1)), y


def least_seconds(work):
    """The result of `work`, and the least processor time of three calls."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def compare(rules, points):
    """Both sides hold out the same last 5%, validate at each epoch and run every epoch."""
    from anfis_toolbox import ANFISRegressor

    x, y = simulated_curves(points)
    n = round(0.95 * points)
    x = x / x[0, n - 1]

    def ours(count):
        sizes = np.full(count, n), np.full(count, points)
        options = {"rules": rules, "epochs": EPOCHS, "patience": EPOCHS, "seed": 0}
        return train(x[:count], y[:count], *sizes, **options).networks(x[:count])

    def peer():
        inputs = x[0, :, None]
        return [
            ANFISRegressor(n_mfs=rules, epochs=EPOCHS, optimizer="hybrid", random_state=0)
            .fit(inputs[:n], curve[:n], validation_data=(inputs[n:], curve[n:]))
            .predict(inputs)
            for curve in y[:PEER_TRAININGS]
        ]

    def error(fitted):
        return np.sqrt(np.mean((np.array(fitted)[:PEER_TRAININGS] - y[:PEER_TRAININGS]) ** 2))

    fitted, seconds = least_seconds(partial(ours, BATCH))
    _, alone = least_seconds(partial(ours, 1))
    peer_fitted, peer_seconds = least_seconds(peer)
    rate, peer_rate = BATCH / seconds, PEER_TRAININGS / peer_seconds
    print(
        f"{rules:5} {points:6} {rate:8.0f} {peer_rate:8.1f} {rate / peer_rate:6.1f} "
        f"{1 / alone / peer_rate:12.1f} {error(fitted):9.4f} {error(peer_fitted):9.4f}"
    )


def speed():
    print(f"Trainings per second, {EPOCHS} epochs, srgm in batches of {BATCH}")
    print("rules points     srgm     peer  ratio  ratio alone  srgm RMS  peer RMS")
    for rules, points in ((2, 100), (5, 100), (10, 100), (20, 100), (40, 200)):
        compare(rules, points)


def study(folder):
    every = handbook(folder)
    series = [every[name] for name in PAPER_SERIES]

    def run(settings):
        work = plan_study(series, settings)
        with ProcessPoolExecutor() as pool:
            predictions = list(pool.map(partial(predict, settings=settings), work))
        return {
            k: v.to_pandas() for k, v in score_study(series, work, predictions, settings).items()
        }

    tables = run(NeuroFuzzySettings())
    summary, scores = tables["neuro_fuzzy_summary"], tables["neuro_fuzzy_scores"]
    one_rule = run(NeuroFuzzySettings(rules=["1"]))["neuro_fuzzy_summary"]
    errors = ["signed_ae", "absolute_ae", "hindsight_ae"]
    at_share = scores[scores.is_best_at_share].groupby(["validation_share", "design"])
    for title, result in {
        "Absolute AE, %": summary.pivot(index="series", columns="method", values="absolute_ae"),
        "Mean over the series": summary.groupby("method")[errors].mean(),
        "The same with one rule": one_rule.groupby("method")[errors].mean(),
        "Absolute AE at the best number of rules": at_share.absolute_ae.mean().unstack(),
        "Series on which the share is best": at_share.is_best.sum().unstack(),
    }.items():
        print(f"\n{title}\n{result.round(2).to_string()}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--study", action="store_true", help="measure accuracy, not speed")
    if not parser.parse_args().study:
        speed()
    elif folder := reference_folder():
        study(folder)
