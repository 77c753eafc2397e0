"""What is assumed of a team before its own record is seen.

`python -m benchmarks.backlog folds` varies these, and scores each project with the values that the
other projects prefer. The defaults were chosen on all of those public trackers, which
docs/benchmarks.md credits, and on simulated queues.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Priors:
    """Times are in weeks.

    Attributes:
        memory: the half-life of the record's weight.
        hazard_fall: the expected ratio of an age bin's hazard to that of the bin before it.
        pace_weight: the closings that the belief in a pace of 1 is worth.
        drift: the usual standard deviation of the change of ln(pace) in a week.
        noise: the usual coefficient of variation of one week's pace about its level.
        calm: the probability that the pace has neither.
        step: the probability that it has neither, but changed once within the last year.
        purge_ratio: a week with this many times the usual closings of old issues is a mass closure.
        recent: the half-life of the recent rate of arrivals.
        recent_weight: the most that this rate counts against the forecast's present rate.
    """

    memory: float = 52
    hazard_fall: float = 0.8
    pace_weight: float = 2
    drift: float = 0.08
    noise: float = 0.4
    calm: float = 0.5
    step: float = 0.3
    purge_ratio: float = 4
    recent: float = 3
    recent_weight: float = 0.7
