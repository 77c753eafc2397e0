"""All of a series' alarms, with present trouble first.

A surge comes from `surges`, whose start never moves. The fleet's model adds the changes that those
tests do not look for: falls, and rises too slight for them. Its dates and sizes move as data comes
in, so a change counts only if the quarters before and after its start differ in the same direction.
Those two counts soon stop changing, and so the direction cannot reverse.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from srgm_lib.forecasting.fleet import effects
from srgm_lib.forecasting.fleet.outlook import Outlook
from srgm_lib.surveillance import alarm, attribution, groups
from srgm_lib.surveillance.alarm import BUILDS, Alarm
from srgm_lib.surveillance.baseline import QUARTER, YEAR
from srgm_lib.surveillance.streams import TOTAL, Streams
from srgm_lib.surveillance.surges import Episode, episodes

_BEYOND_DOUBT = 1e-6
"""The p-value below which a surge stays in the table when it is no longer recent. One that came
before the seasons could be known does not stay."""

_SAME_CHANGE = 45
"""Days within which two starts, or a start and an end, are those of one change."""

_MOST_OF_THE_EXCESS = 0.5
"""A part that has this much of a surge in the total gets a row of its own."""


def alarms(streams: Streams, outlook: Outlook | None) -> list[Alarm]:
    surges = list(episodes(streams))
    found = list(_surges(streams, surges, outlook))
    if outlook:
        posterior = outlook.posterior
        changes = [*effects.changes(posterior), *filter(None, [effects.further_step(posterior)])]
        shown = [each for each in found if each.factor == TOTAL]
        for change in changes:
            if change.factor == TOTAL and _is_separate_from_surges(streams, change, surges, shown):
                found.append(_change(streams, change))
        found += groups.build_alarms(posterior, [c for c in changes if c.factor == BUILDS])
        found += groups.level_alarms(posterior)
        found += groups.builds_within(posterior, streams)
    return sorted(_with_distinct_starts(found), key=_urgency)


def _urgency(one: Alarm) -> tuple[bool, bool, bool, bool, float]:
    has_ended = one.end is not None and one.factor != BUILDS
    excess = abs(one.failures - one.expected)
    return not one.current, one.ratio < 1, has_ended, one.raised is None, -excess


def _with_distinct_starts(found: list[Alarm]) -> Iterator[Alarm]:
    """The factor and the start are the table's key. Of two that share them, the one that was raised
    later starts a day later."""
    taken = set()
    for one in sorted(found, key=lambda a: (a.raised or date.max, a.level or "")):
        start = one.start
        while (one.factor, start) in taken:
            start += timedelta(1)
        taken.add((one.factor, start))
        yield replace(one, start=start)


def _date(streams: Streams, day: int) -> date:
    return effects.day_of(streams.events.first + day, "D").item()


def _day(streams: Streams, day: date) -> int:
    return (day - _date(streams, 0)).days


def _surges(streams: Streams, surges: list[Episode], outlook: Outlook | None) -> Iterator[Alarm]:
    shown = [surge for surge in surges if _is_shown(streams, surge)]
    for surge in shown:
        y, expected = surge.failures(streams)
        if y <= expected:
            continue
        if surge.stream:
            yield _surge(streams, surge, y, expected)
            continue
        parts = attribution.parts(streams, surge)
        where = [f"{p.share:.0%} for {alarm.part(*streams.names[p.stream])}" for p in parts]
        words = f" Of the excess, {' and '.join(where)}.".replace("% for", "% is for", 1)
        words = words if parts else " No one cause or level stands out." * (len(streams.names) > 1)
        if outlook and (made := attribution.builds(streams, surge, outlook.lexis)):
            words += f" Most of it is in the {alarm.builds(*made)}."
        total = _surge(streams, surge, y, expected)
        yield replace(total, message=total.message + words)
        for part in parts:
            has_its_own = any(s.stream == part.stream and _overlap(s, surge) for s in shown)
            if part.share >= _MOST_OF_THE_EXCESS and not has_its_own:
                of_part = replace(surge, stream=part.stream)
                yield _surge(streams, of_part, part.failures, part.expected)


def _is_shown(streams: Streams, surge: Episode) -> bool:
    """A rise that has lasted for a year is the new normal, and no longer a surge."""
    if (surge.stop or streams.n_days) - surge.start > YEAR:
        return surge.signalled >= streams.n_days - QUARTER
    is_history = surge.p_value < _BEYOND_DOUBT and surge.start > YEAR + QUARTER
    return surge.is_recent(streams) or is_history


def _overlap(a: Episode, b: Episode) -> bool:
    return a.start < (b.stop or np.inf) and b.start < (a.stop or np.inf)


def _surge(streams: Streams, surge: Episode, y: float, expected: float) -> Alarm:
    (factor, level), ratio = streams.names[surge.stream], y / max(expected, 0.1)
    start, raised = _date(streams, surge.start), _date(streams, surge.raised)
    end = None if surge.stop is None else _date(streams, surge.stop - 1)
    subject = f"failures with {alarm.part(factor, level)}" if surge.stream else "failures"
    words = _in_words(start, end, subject, ratio, y, expected)
    current = end is None or surge.is_recent(streams)
    figures = ratio, 1 - surge.p_value, y, expected
    return Alarm(factor, level, start, end, *figures, current, words, raised)


def _in_words(
    start: date, end: date | None, subject: str, ratio: float, y: float, expected: float
) -> str:
    figures = f"{alarm.times(ratio)} as before: {alarm.against(y, expected)}"
    goes_on = " This is still going on." * bool(ratio > 1)
    if end:
        return f"From about {start} to {end}, {subject} came {figures}. This has ended."
    return f"Since about {start}, {subject} come {figures}.{goes_on}"


def _is_separate_from_surges(
    streams: Streams, change: effects.SuddenChange, surges: list[Episode], shown: list[Alarm]
) -> bool:
    """Whether the counts confirm the change, and it is neither a surge's start nor its end."""
    start = _day(streams, change.start)
    stop = _day(streams, change.end) + 1 if change.end else streams.n_days
    edges = np.array([start - QUARTER, start, min(start + QUARTER, stop)])
    y, e = streams.between(0, edges[:-1], edges[1:].clip(max=streams.n_days))
    if np.sign(y[1] * e[0] - y[0] * e[1]) != np.sign(change.ratio - 1):
        return False
    if change.ratio > 1:
        return not any(
            one.start - timedelta(_SAME_CHANGE) <= change.start <= (one.end or date.max)
            and (one.end or abs(change.start - one.start).days <= 2 * _SAME_CHANGE)
            for one in shown
        )
    return not any(
        surge.start - 2 * _SAME_CHANGE <= start <= (surge.stop or surge.signalled) + _SAME_CHANGE
        for surge in surges
        if not surge.stream
    )


def _change(streams: Streams, change: effects.SuddenChange) -> Alarm:
    start, end, ratio = change.start, change.end, change.ratio
    days = np.array([_day(streams, start), _day(streams, end) + 1 if end else streams.n_days])
    y = float(streams.between(0, *days.clip(max=streams.n_days))[0])
    expected = max(y, 0.5) / ratio
    current = days[1] >= streams.n_days - QUARTER if end else days[0] >= streams.n_days - YEAR
    words = _in_words(start, end, "failures", ratio, y, expected)
    figures = ratio, change.probability, y, expected
    words = f"Good news: {words[0].lower()}{words[1:]}" if ratio < 1 else words
    return Alarm(TOTAL, None, start, end, *figures, bool(current), words)
