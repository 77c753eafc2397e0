"""The tables of early warning and of comparisons."""

from collections.abc import Container, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from srgm_lib.analysis.findings import Findings
from srgm_lib.events import CAUSE
from srgm_lib.series import Series
from srgm_lib.surveillance import alarm, comparison
from srgm_lib.surveillance.alarms import alarms as alarms_of
from srgm_lib.surveillance.causes import causes as causes_of
from srgm_lib.surveillance.comparison import MOST_COMPARED, Comparison, ObservedCurve
from srgm_lib.tables import surveillance as declared

_POINTS = 100


def alarms(findings: Findings) -> pa.Table:
    return declared.ALARMS.from_rows(
        {"series": findings.names[row], **vars(one), "failures": round(one.failures)}
        for row, streams in findings.streams.items()
        for one in alarms_of(streams, findings.fleets.get(row))
    )


def causes(findings: Findings) -> pa.Table:
    return declared.CAUSES.from_blocks(
        {"series": findings.names[row], **causes_of(streams)}
        for row, streams in findings.streams.items()
        if CAUSE in streams.events.labels
    )


class Comparer:
    """Compares each series with those before it in the run, as they come.

    A series that is on hold is compared with nothing: its missing failures would be good news.
    """

    def __init__(self, n_series: int, on_hold: Container[str]) -> None:
        self._is_few, self._on_hold = 1 < n_series <= MOST_COMPARED, on_hold
        self._earlier: dict[tuple[str, bool], list[ObservedCurve]] = {}

    def tables(self, series: Sequence[Series]) -> dict[str, pa.Table]:
        rows, curves = [], []
        for one in series:
            for factor, curve, earlier in self._curves(one):
                label = {"series": one.name, "factor": factor, "level": curve.name}
                curves.append(label | _curve_points(curve))
                for reference in earlier:
                    if found := comparison.compare(curve, reference):
                        words = _in_words(found, factor, curve.name, reference.name, one.time_unit)
                        pair = {
                            "reference": reference.name,
                            "is_previous": reference is earlier[-1],
                        }
                        rows.append({**label, **pair, **vars(found), "message": words})
        return {
            declared.COMPARISONS.name: declared.COMPARISONS.from_rows(rows),
            declared.COMPARED_CURVES.name: declared.COMPARED_CURVES.from_blocks(curves),
        }

    def _curves(self, one: Series) -> Iterator[tuple[str, ObservedCurve, list[ObservedCurve]]]:
        """Each with its factor, and with the curves before it."""
        if one.name in self._on_hold:
            return
        if self._is_few and one.time_at_risk > 0:
            alike = self._earlier.setdefault((one.time_unit, one.exposure is None), [])
            alike.append(ObservedCurve.of(one))
            yield "series", alike[-1], alike[:-1]
        if one.events and one.dates:
            for factor in (name for name in one.events.labels if name != CAUSE):
                levels = list(comparison.levels(one.events, factor, one.dates.unit))
                yield from ((factor, level, levels[:i]) for i, level in enumerate(levels))


def _curve_points(curve: ObservedCurve) -> dict[str, Any]:
    ages = np.unique(curve.t)
    ages = np.linspace(0, ages[-1], _POINTS) if ages.size > _POINTS else ages
    return {"age": ages, "cumulative": np.interp(ages, curve.t, curve.per_unit())}


def _in_words(found: Comparison, factor: str, name: str, reference: str, unit: str) -> str:
    subject = f'"{name}"' if factor == "series" else alarm.part(factor, name)
    age = f"{found.age:,.0f}" if found.age >= 100 else f"{found.age:.3g}"
    lead = f"Over the first {age} {unit}{'s' * (age != '1')} of each, {subject}"
    if not found.failures or not found.reference_failures:
        counts = f'had {found.failures:,.0f} failures, and "{reference}" had'
        return f"{lead} {counts} {found.reference_failures:,.0f}."
    ends = " to ".join(alarm.digits(end) for end in (found.lower, found.upper))
    unclear = " The difference may be chance." * bool(found.lower <= 1 <= found.upper)
    return f'{lead} failed {alarm.times(found.ratio)} as "{reference}" (90%: {ends}).{unclear}'
