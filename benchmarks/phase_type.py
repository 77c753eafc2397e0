"""Phase-type fits beside pysrat's at its defaults, on the handbook's series and one core each."""

import warnings
from functools import partial

import numpy as np
from pysrat.data.nhpp import NHPPData
from pysrat.nhpp.models.cf1 import CanonicalPhaseTypeNHPP
from threadpoolctl import threadpool_limits

from benchmarks.fitters import timed
from benchmarks.real_series import handbook, reference_folder
from srgm_lib.estimation.fitting import Fits, fit
from srgm_lib.models.phase_type import MOST_PHASES
from srgm_lib.models.registry import find_models
from srgm_lib.series import Series

ALONE = (2, 5, 10)


def by_pysrat(series: list[Series], phases: int) -> list[float]:
    found = []
    for one in series:
        kind = {"te": one.end_time - one.t[-1]} if one.is_times else {"counts": one.failures}
        data = NHPPData.from_intervals(intervals=one.widths, **kind)
        found.append(CanonicalPhaseTypeNHPP(phases).fit(data).llf_)
    return found


def by_srgm(series: list[Series], name: str) -> list[Fits]:
    return fit(series, find_models([name]))


def compare(series: list[Series]) -> None:
    """pysrat is timed only on the fits that srgm makes too, and has no model of one phase."""
    seconds, sizes = timed(partial(by_srgm, series, "phase_type"))
    our_times, their_times, leads = [seconds], [], []
    for phases in range(2, MOST_PHASES + 1):
        ours = sizes[phases - 1]
        rows = np.flatnonzero(ours.status != "too_few_failures")
        theirs, found = timed(partial(by_pysrat, [series[row] for row in rows], phases))
        their_times.append(theirs)
        leads += [*np.where(ours.usable, ours.log_likelihood, -np.inf)[rows] - found]
        if phases in ALONE:
            alone = timed(partial(by_srgm, series, f"phase_type_{phases}"))[0]
            print(
                f"{phases} phases alone: {alone:.2f} s against {theirs:.2f}: {theirs / alone:.1f}"
            )
            our_times.append(timed(partial(by_srgm, series, "phase_type"))[0])
    seconds, theirs, lead = np.median(our_times), sum(their_times), np.array(leads)
    print(
        f"All sizes, {lead.size} fits: {seconds:.1f} s against {theirs:.1f}: "
        f"{theirs / seconds:.1f} times faster (target 10).\n  log L better by over 0.01: "
        f"{(lead > 0.01).sum()}; worse by over 0.01: {(~(lead > -0.01)).sum()} (target 0); "
        f"least lead {lead.min():.1e}"
    )


def main() -> None:
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        if folder := reference_folder():
            compare(list(handbook(folder).values()))


if __name__ == "__main__":
    main()
