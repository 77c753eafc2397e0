"""The weekly and yearly pattern of a dated series, where its history gives evidence of one.

Day d is expected to have w(d) = weekday(d) x season(d) times the failures of an average day. So a
span of time has the exposure sum w(d). The forecast measures time in that exposure, in which a
weekend is short, and converts its horizon likewise.

Weekday shares are the failures of each weekday in the last 104 whole weeks, each with one more
added. They are used if Pearson's test against equal shares gives p < 0.01, with the dispersion
about week x weekday (an F test).

The season is exp of up to three harmonics of the year. It needs two years. It is fitted to the
last six by Poisson regression on about monthly counts, beside a trend that may bend once a year. A
harmonic is added while the F test of its deviance gives p < 0.01. Bursts that last would pass for
a season, so the dispersion is multiplied by (1 + r) / (1 - r) for the residuals' autocorrelation r.

The tests are the usual ones of quasi-Poisson regression. The levels and spans are choices.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import fdtrc, xlogy

from srgm_lib.series import Array, Dates, Series

YEAR, QUARTER = 365.25, 91

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August", "September"),
    *("October", "November", "December"),
)

_LEVEL = 0.01
_WEEKS, _LEAST_WEEKS, _LEAST_DAYS_BY_WEEK = 104, 2, 140
_YEARS, _LEAST_DAYS, _MONTH, _MOST_HARMONICS = 6, 724, 28, 3
_LEAST_FAILURES, _LEAST_POINTS_A_YEAR = 10, 3.9
_NEWTON_STEPS, _RIDGE, _MOST_AUTOCORRELATION = 6, 0.05, 0.8

_MOST_IN_ONE_YEAR = 0.85
"""A season must have come back. With more of the failures in one year, it may be a single hump."""


@dataclass(frozen=True, eq=False)
class Pattern:
    """Each has the mean 1, and is None where there is no evidence of it.

    Attributes:
        weekdays: (7,) from Monday.
        season: (366,) by the days since the start of the year.
    """

    dates: Dates
    weekdays: Array | None
    season: Array | None

    def exposure(self, days: Array) -> Array:
        """The sum of w from the series' start up to these numbers of days after it."""
        span = int(min(np.max(days), self.dates.edges[-1] + 100 * YEAR)) + 1
        day = self.dates.start + np.arange(span)
        w = np.ones(span) if self.weekdays is None else self.weekdays[_weekday(day)]
        w = w if self.season is None else w * self.season[_day_of_year(day)]
        sums = np.interp(days, np.arange(span + 1), np.append(0, np.cumsum(w)))
        return sums + np.maximum(days - span, 0)

    def adjusted(self, series: Series) -> Series:
        """The series with each interval as long as its exposure."""
        edges = self.dates.edges
        t = np.cumsum(series.widths * np.diff(self.exposure(edges)) / np.diff(edges))
        return replace(series, t=t, end_time=t[-1], dates=None)

    def ahead(self, times: Array) -> Array:
        """The exposure within these times after the series' end, in its unit."""
        now, unit = self.dates.edges[-1], self.dates.unit
        sums = self.exposure(now + unit * np.append(0, times))
        return (sums[1:] - sums[0]) / unit

    @property
    def coming_quarter(self) -> float:
        """Its rate against the year's."""
        if self.season is None:
            return 1.0
        days = self.dates.start + int(self.dates.edges[-1]) + np.arange(QUARTER)
        return float(self.season[_day_of_year(days)].mean())

    @property
    def rate_period(self) -> str:
        """What the present rate is the mean of. A trough of the season is never that."""
        if self.season is None:
            return "week"
        return "quarter" if self.coming_quarter > 1 else "year"

    def __str__(self) -> str:
        sentences = []
        if (shares := self.weekdays) is not None:
            least, most = _WEEKDAYS[shares.argmin()], _WEEKDAYS[shares.argmax()]
            ratio = shares.min() / shares.max()
            sentences.append(f"A {least} has {ratio:.0%} of the failures of a {most}.")
        if self.season is not None:
            months = self.season[:360].reshape(12, -1).mean(axis=1)
            least, most = _MONTHS[months.argmin()], _MONTHS[months.argmax()]
            ratio = months.min() / months.max()
            sentences.append(f"Each year, {least} has {ratio:.0%} of the failures of {most}.")
        return " ".join([*sentences, "The forecast allows for that."])


_cache: WeakKeyDictionary[Series, Pattern | None] = WeakKeyDictionary()


def pattern_of(series: Series) -> Pattern | None:
    """Intake, the forecast and the answers all ask about the same series, which is immutable."""
    if series.dates is None or series.n_failures < _LEAST_FAILURES:
        return None
    if series not in _cache:
        weekly = Pattern(series.dates, _weekdays(series, series.dates), None)
        found = replace(weekly, season=_season(weekly.adjusted(series), series.dates))
        _cache[series] = None if found.weekdays is None and found.season is None else found
    return _cache[series]


def adjusted(series: Series) -> Series:
    """The series without its pattern."""
    pattern = pattern_of(series)
    return pattern.adjusted(series) if pattern else series


def standardised(series: Series) -> Series:
    """Without its pattern, and counted in the same periods whichever its unit of time is.

    Where each day's failures are known, those are the weeks before its end, or in a short history
    the days. So `--period` changes no forecast.
    """
    dates, pattern = series.dates, pattern_of(series)
    if dates is None or dates.daily is None or series.exposure is not None:
        return adjusted(series)
    step = 7 if dates.daily.size >= _LEAST_DAYS_BY_WEEK else 1
    edges = np.append(0, np.arange(dates.daily.size, 0, -step)[::-1])
    t = (pattern.exposure(edges[1:]) if pattern else edges[1:]) / dates.unit
    failures = np.add.reduceat(dates.daily, edges[:-1])
    reports = series.reports and replace(series.reports, edges=edges)
    return Series(series.name, series.kind, t, failures, t[-1], reports=reports)


def _weekday(days: Array) -> Array:
    return (days + 3) % 7  # Day 0, the first of 1970, was a Thursday.


def _day_of_year(days: Array) -> Array:
    return (days % YEAR).astype(int)


def _weekdays(series: Series, dates: Dates) -> Array | None:
    if dates.daily is None or (n_weeks := min(dates.daily.size // 7, _WEEKS)) < _LEAST_WEEKS:
        return None
    days = np.arange(dates.daily.size - 7 * n_weeks, dates.daily.size)
    counts = dates.daily[days].reshape(-1, 7)
    # Where the units at risk vary by weekday, they already explain that part of the pattern.
    at_risk = series.weights[np.searchsorted(dates.edges, days, "right") - 1].reshape(-1, 7)
    telling = counts.any(axis=1) & at_risk.any(axis=1)
    at_risk, counts = at_risk[telling], counts[telling]
    even = counts.sum(axis=1, keepdims=True) * at_risk / at_risk.sum(axis=1, keepdims=True)
    observed, expected = counts.sum(axis=0), even.sum(axis=0)
    if len(counts) < _LEAST_WEEKS:
        return None
    shares, freedom = (observed + 1) / (expected + 1), 6 * (len(counts) - 1)
    dispersion = max(_pearson(counts, even * shares) / freedom, 1)
    if fdtrc(6, freedom, _pearson(observed, expected) / 6 / dispersion) >= _LEVEL:
        return None
    return np.roll(shares / shares.mean(), _weekday(dates.start + days[0]))


def _pearson(observed: Array, expected: Array) -> float:
    return float(((observed - expected) ** 2 / np.maximum(expected, 1e-9)).sum())


def _season(series: Series, dates: Dates) -> Array | None:
    edges, end = dates.edges, dates.edges[-1]
    if end < _LEAST_DAYS:
        return None
    step = max(round(_MONTH / np.median(np.diff(edges))), 1)
    kept = np.arange(edges.size - 1, -1, -step)[::-1]
    kept = kept[edges[kept] >= end - _YEARS * YEAR - _MONTH]
    y, at_risk = (
        np.diff(np.append(0, np.cumsum(values))[kept])
        for values in (series.failures, series.widths * series.weights)
    )
    years, seen = (dates.start + edges[kept]) / YEAR, at_risk > 0
    span = years[-1] - years[0]
    if y.sum() < _LEAST_FAILURES or seen.sum() < _LEAST_POINTS_A_YEAR * max(span, 2):
        return None
    so_far = np.append(0, y.cumsum())
    if (np.interp(years + 1, years, so_far) - so_far).max() > _MOST_IN_ONE_YEAR * y.sum():
        return None
    knots, middles = (
        np.linspace(years[0], years[-1], round(span) + 1),
        years[1:] - np.diff(years) / 2,
    )
    trend = np.column_stack([np.interp(middles, knots, hat) for hat in np.eye(knots.size)])
    # The mean of each cosine and sine over each interval.
    angles = 2 * np.pi * np.arange(1, _MOST_HARMONICS + 1) * years[:, None]
    waves = np.diff(np.stack([np.sin(angles), -np.cos(angles)], -1), axis=0)
    waves = (waves / np.diff(angles, axis=0)[..., None]).reshape(len(y), -1)
    x, y, at_risk = np.hstack([trend, waves])[seen], y[seen], at_risk[seen]
    found, before = None, _poisson_regression(x[:, : knots.size], y, at_risk)[1]
    for size in range(knots.size + 2, min(x.shape[1], len(y) - 2) + 1, 2):
        coefficients, means = _poisson_regression(x[:, :size], y, at_risk)
        gain = 2 * (xlogy(y, means / before) - means + before).sum()
        residuals, freedom = (y - means) / np.sqrt(means), len(y) - size
        squares = residuals @ residuals + 1e-9
        r = np.clip(residuals[1:] @ residuals[:-1] / squares, 0, _MOST_AUTOCORRELATION)
        dispersion = max(squares / freedom * (1 + r) / (1 - r), 1)
        if not fdtrc(2, freedom, max(gain, 0) / 2 / dispersion) < _LEVEL:
            break
        found, before = coefficients[knots.size :], means
    if found is None:
        return None
    angles = 2 * np.pi * np.arange(1, found.size // 2 + 1) * (np.arange(366)[:, None] + 0.5) / YEAR
    season = np.exp(np.cos(angles) @ found[::2] + np.sin(angles) @ found[1::2])
    return season / season.mean()


def _poisson_regression(x: Array, y: Array, exposure: Array) -> tuple[Array, Array]:
    """The coefficients about the mean rate and the fitted means, by reweighted least squares. A
    slight ridge keeps them finite where a stretch has no failures."""
    steady = exposure * y.sum() / exposure.sum()
    means, ridge = (y + steady) / 2, _RIDGE * np.eye(x.shape[1])
    for _ in range(_NEWTON_STEPS):
        weighted = x.T * means
        working = np.log(means / steady) + (y - means) / means
        coefficients = np.linalg.solve(weighted @ x + ridge, weighted @ working)
        means = steady * np.exp(np.clip(x @ coefficients, -30, 30))
    return coefficients, means
