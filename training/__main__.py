"""Writes the shipped weights, from every project of the reference data."""

from srgm_lib.forecasting.learned import WEIGHTS
from training.corpus import corpus, reference_folder
from training.examples import examples
from training.network import train

if __name__ == "__main__":
    if not (folder := reference_folder()):
        raise SystemExit(1)
    train(examples(list(corpus(folder).values()))).save(WEIGHTS)
    print(f"Wrote {WEIGHTS.name}, {WEIGHTS.stat().st_size:,} bytes.")
