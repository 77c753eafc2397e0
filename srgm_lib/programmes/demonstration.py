"""Musa's reliability demonstration chart: Wald's sequential test of a constant failure rate.

Time is normalised, as tau = time at risk x the target intensity. The test sets the target against a
rate that is g times as high. After n failures the log-likelihood ratio is n ln g - (g - 1) tau, so

    accept when  tau >= (n ln g - ln(b / (1 - a))) / (g - 1)
    reject when  tau <= (n ln g - ln((1 - b) / a)) / (g - 1)

a is the supplier's risk of rejecting what meets the target, and b the consumer's risk of accepting
what is g times worse. The true risks are at most a / (1 - b) and b / (1 - a), and their sum at most
a + b. Counts are judged at the ends of their intervals alone, and are not accepted
while their reports are still coming.

Sources: Musa (1999); Wald (1947).
"""

from dataclasses import dataclass

import numpy as np

from srgm_lib.intake.kinds.reporting import COMPLETE
from srgm_lib.series import Array, Series


@dataclass(frozen=True)
class Demonstration:
    target_intensity: float
    ratio: float
    supplier_risk: float
    consumer_risk: float

    def boundaries(self, failures: Array) -> tuple[Array, Array]:
        """tau at or above which so many failures are accepted, and at or below which rejected."""
        a, b, g = self.supplier_risk, self.consumer_risk, self.ratio
        accept, reject = (
            (failures * np.log(g) - np.log(odds)) / (g - 1) for odds in (b / (1 - a), (1 - b) / a)
        )
        return accept, reject

    def path(self, series: Series) -> dict[str, Array]:
        """Columns of the table `demonstration`: each look at the data, up to the first decision."""
        t, failures = series.t, series.cumulative
        tau = np.cumsum(series.widths * series.weights) * self.target_intensity
        if series.is_times:
            t, failures = self._looks(series)
            tau = t * self.target_intensity
        accept, reject = self.boundaries(failures)
        accepted = (tau >= accept) | np.isclose(tau, accept, rtol=1e-12, atol=0)
        accepted &= _settled(series)
        decision = np.select([accepted, tau <= reject], ["accept", "reject"], "continue")
        decided = np.flatnonzero(decision != "continue")
        columns = {
            "point": np.arange(1, t.size + 1),
            "t": t,
            "normalised_time": tau,
            "failures": failures.astype(np.int64),
            "accept_from": accept,
            "reject_until": reject,
            "slope": np.full(t.size, np.log(self.ratio) / (self.ratio - 1)),
            "decision": decision.astype(object),
        }
        end = decided[0] + 1 if decided.size else None
        return {name: values[:end] for name, values in columns.items()}

    def _looks(self, series: Series) -> tuple[Array, Array]:
        """The failures, and the end: of observation, or of the first gap that is long enough."""
        before = np.arange(series.t.size + 1.0)
        enough = self.boundaries(before)[0] / self.target_intensity
        reached = np.flatnonzero(enough < np.append(series.t, series.end_time))
        n = int(reached[0]) if reached.size else series.t.size
        end = enough[n] if reached.size else series.end_time
        t, failures = np.append(series.t[:n], end), np.append(before[1 : n + 1], n)
        return (t[:-1], failures[:-1]) if n and end == t[-2] else (t, failures)


def _settled(series: Series) -> Array | bool:
    """Whether each interval is all but reported. A log hides delays as long as itself."""
    if not (reports := series.reports):
        return True
    longest = np.nanmax(reports.reported - reports.failed, initial=0)
    return (series.weights >= COMPLETE) & (longest <= reports.last_day / 2)
