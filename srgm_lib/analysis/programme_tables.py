"""The tables of change points, growth programmes and demonstration tests."""

from typing import Any

import pyarrow as pa

from srgm_lib.analysis.findings import Findings
from srgm_lib.assessment.change_points import change_points as jumps_of
from srgm_lib.models.registry import BUILT_IN
from srgm_lib.programmes.crow_amsaa import Tracking, can_track, of_counts, of_times
from srgm_lib.programmes.demonstration import Demonstration
from srgm_lib.programmes.planning import GrowthPlan
from srgm_lib.programmes.projection import project
from srgm_lib.series import Series
from srgm_lib.settings.analysis import AnalysisSettings
from srgm_lib.tables import programmes as declared


def change_points(findings: Findings) -> pa.Table:
    return declared.CHANGE_POINTS.from_rows(
        {"series": one.name, **row} for one in findings.series for row in jumps_of(one)
    )


def crow_amsaa(findings: Findings) -> pa.Table:
    """Counts take the power law's fit from the forecasters, which share it."""
    found = [(one, of_times(one)) for one in findings.series if one.is_times and can_track(one)]
    for _, batch in findings.coming:
        for row, one in enumerate(batch.histories):
            if can_track(one) and not one.is_times:
                (fits,) = batch.fits([BUILT_IN["power_law"]])
                if fits.status[row] == "converged":
                    found.append((one, of_counts(one, fits.curves.take([row]).parameters()[0, 1])))
    return declared.CROW_AMSAA.from_rows(_tracked(*each, findings.settings) for each in found)


def _tracked(one: Series, tracking: Tracking, settings: AnalysisSettings) -> dict[str, Any]:
    row = {"series": one.name, **vars(tracking), "cumulative_mtbf": one.end_time / one.n_failures}
    row["lambda"] = row.pop("scale")
    if plan := GrowthPlan.of(settings):
        target = settings.rate_limit
        row |= {
            "initial_mtbf": plan.initial_mtbf,
            "initial_time": plan.initial_time,
            "planned_growth_rate": plan.growth_rate,
            "planned_mtbf": float(plan.mtbf(one.end_time)),
            "planned_time": target and plan.time_to(1 / target),
        }
    return row


def projection(findings: Findings) -> pa.Table:
    return declared.PROJECTION.from_rows(
        {"series": one.name, **project(one, one.modes, of_times(one))}
        for one in findings.series
        if one.modes and can_track(one)
    )


def demonstration(findings: Findings) -> pa.Table:
    """A series by age is no sequence in which a test could have stopped."""
    s, blocks = findings.settings, []
    if s.rate_limit and s.discrimination_ratio:
        test = Demonstration(s.rate_limit, s.discrimination_ratio, s.supplier_risk, s.consumer_risk)
        blocks = [
            {"series": one.name, **test.path(one)} for one in findings.series if not one.by_age
        ]
    return declared.DEMONSTRATION.from_blocks(blocks)
