"""Simulated series to learn from."""

import numpy as np
from scipy.signal import lfilter

from srgm_lib.series import Series


def log_uniform(random: np.random.Generator, least: float, most: float) -> float:
    return np.exp(random.uniform(np.log(least), np.log(most)))


def clean(random: np.random.Generator) -> Series:
    """A Poisson process whose rate is constant, trends, peaks or levels off."""
    t = np.linspace(0, 1, 2 * random.integers(20, 200) + 1)[1::2]
    shapes = (
        0 * t,
        random.normal(-1, 2.5) * t,
        random.uniform(-0.8, 1) * np.log(t + random.uniform(0, 0.1)),
        random.uniform(0.3, 2.5) * np.log(t) - random.uniform(2, 9) * t,
        -2 * np.log(np.cosh(random.uniform(1, 8) * (t - random.uniform(0, 0.7)))),
        np.log1p(random.uniform(1, 20) * np.exp(-random.uniform(5, 30) * t)),
        np.log1p(random.uniform(2, 12) * np.maximum(random.uniform(0.2, 0.7) - t, 0)),
    )
    rate = np.exp(shapes[random.integers(len(shapes))])
    counts = random.poisson(rate / rate.sum() * log_uniform(random, 150, 10_000))
    if random.uniform() < 0.2:
        starts = np.repeat(np.arange(t.size), counts)
        return Series.from_times(np.sort(starts + random.uniform(size=starts.size)), t.size)
    return Series.from_counts(counts)


def sparse(random: np.random.Generator) -> Series:
    """A Poisson process of few failures, whose rate is constant or changes slowly."""
    size = int(log_uniform(random, 20, 1000))
    rate = np.exp(random.choice([0, 1]) * random.normal() * np.linspace(0, 1, size))
    counts = random.poisson(rate / rate.sum() * log_uniform(random, 5, 200))
    if random.uniform() < 0.3:
        starts = np.repeat(np.arange(size), counts)
        return Series.from_times(np.sort(starts + random.uniform(size=starts.size)), size)
    return Series.from_counts(counts)


def campaign(random: np.random.Generator) -> Series:
    """A broad hump under lognormal AR(1) bursts. In three of ten, testing pauses for a while."""
    size = int(log_uniform(random, 15, 100))
    t, memory = (np.arange(size) + 0.5) / size, random.uniform(0, 0.6)
    hump = -random.uniform(0, 7.5) * (t - random.uniform(0, 0.8)) ** 2
    bursts = lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=size))
    rate = np.exp(hump + random.uniform(0.4, 1.1) * bursts)
    if random.uniform() < 0.3:
        rate[random.integers(size) :][: random.integers(1, size // 5 + 1)] *= 0.02
    return Series.from_counts(random.poisson(rate / rate.sum() * log_uniform(random, 30, 1200)))


def spent(random: np.random.Generator) -> Series:
    """A few faults that are soon found, in a light or a heavy tail. Half have stragglers too."""
    n, scale = random.poisson(log_uniform(random, 3, 150)), log_uniform(random, 0.01, 0.25)
    draws = random.exponential(size=n)
    if random.uniform() < 0.5:
        t = scale * draws ** (1 / random.uniform(0.7, 2.5))
    else:
        t = scale * np.expm1(draws) ** (1 / random.uniform(1, 3))
    stragglers = random.poisson(log_uniform(random, 0.3, 6)) * (random.uniform() < 0.5)
    t = np.sort(np.append(t[t < 1], random.uniform(size=stragglers)))
    if random.uniform() < 0.6:
        return Series.from_times(t, 1)
    return Series.from_counts(np.histogram(t, random.integers(20, 200), (0, 1))[0])
