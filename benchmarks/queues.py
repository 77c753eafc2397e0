"""Simulated queues of issues, whose future is known."""

from collections.abc import Callable

import numpy as np

from srgm_lib.series import Array

PAST, AHEAD = 7 * 78, 7 * 13
"""The days that a forecaster sees, and those that it is asked about."""

_DAYS = np.arange(PAST + AHEAD)

Queue = tuple[Array, Array]
"""The days on which the issues are opened and closed; infinite for one that stays open."""


def _arrivals(random: np.random.Generator, weekly: Array | float) -> Array:
    return np.repeat(_DAYS, random.poisson(weekly / 7, _DAYS.size)).astype(float)


def _size(random: np.random.Generator) -> float:
    """Arrivals a week."""
    return float(np.exp(random.uniform(np.log(2), np.log(30))))


def _by_age(random: np.random.Generator, weekly: Array | float, never: float = 0) -> Queue:
    """Each issue takes a lognormal time, whatever else is open. A share is `never` closed."""
    opened = _arrivals(random, weekly)
    median, sd = random.uniform(10, 60), random.uniform(0.7, 1.5)
    closed = np.floor(opened + random.lognormal(np.log(median), sd, opened.size))
    return opened, np.where(random.random(opened.size) < never, np.inf, closed)


def _by_capacity(
    random: np.random.Generator, arriving: Array | float, closing: Array | float, in_order: bool
) -> Queue:
    """The team closes so many a week, however many are open: the oldest first, or any."""
    opened = _arrivals(random, arriving)
    closed, waiting = np.full(opened.size, np.inf), list[int]()
    starts = np.searchsorted(opened, np.append(_DAYS, np.inf))
    for day, count in enumerate(random.poisson(closing / 7, _DAYS.size)):
        waiting += range(starts[day], starts[day + 1])
        for _ in range(min(count, len(waiting))):
            closed[waiting.pop(0 if in_order else random.integers(len(waiting)))] = day
    return opened, closed


def _release(random: np.random.Generator) -> Queue:
    peak = random.uniform(100, 200)
    return _by_age(random, 4 * _size(random) * _DAYS / peak * np.exp(1 - _DAYS / peak))


def _burn_down(random: np.random.Generator, in_order: bool) -> Queue:
    """The team has doubled or tripled its pace, three to six months ago."""
    size, since = _size(random), PAST - random.uniform(90, 180)
    closing = size * np.where(since > _DAYS, 0.6, random.uniform(1.3, 1.8))
    return _by_capacity(random, size, closing, in_order)


def _overload(random: np.random.Generator) -> Queue:
    size = _size(random)
    return _by_capacity(random, size, size * random.uniform(0.6, 0.95), in_order=False)


def _purged(random: np.random.Generator, days: Array) -> Queue:
    """On each of these days, a share of the issues of over two months is closed at once."""
    opened, closed = _by_age(random, _size(random), never=0.25)
    for day in np.sort(days):
        chosen = random.random(opened.size) < random.uniform(0.3, 0.8)
        closed[chosen & (opened < day - 60) & (closed > day)] = day
    return opened, closed


KINDS: dict[str, Callable[[np.random.Generator], Queue]] = {
    "steady": lambda random: _by_age(random, _size(random)),
    "draining, as arrivals die out": _release,
    "draining, at a fixed capacity": lambda random: _burn_down(random, in_order=False),
    "growing, as arrivals rise": lambda random: _by_age(
        random, _size(random) * (0.3 + _DAYS / PAST), never=0.1
    ),
    "growing, at a fixed capacity": _overload,
    "after a mass closure": lambda random: _purged(random, PAST - random.integers(1, 90, 1)),
    "mass closures, twice a year": lambda random: _purged(
        random, _DAYS[random.random(_DAYS.size) < 2 / 365]
    ),
}

HARD_KINDS: dict[str, Callable[[np.random.Generator], Queue]] = {
    "draining, the oldest first": lambda random: _burn_down(random, in_order=True),
    "a first mass closure ahead": lambda random: _purged(
        random, PAST + random.integers(0, AHEAD, 1)
    ),
}
"""Kinds that break the model's assumptions."""
