"""Is the input still read as it was? Its rejected rows, files, columns and Reading."""

import numpy as np

from srgm_lib.checks.baseline import Baseline, Columns, Result
from srgm_lib.intake.notes import counted, listed
from srgm_lib.intake.reading import MAIN, Reading, headers_by_role
from srgm_lib.intake.rows.file_order import Misdated
from srgm_lib.series import Series

_MOST_SHARE, _FEW_ROWS, _FEW_NEW_ROWS = 0.1, 2, 5


def rejected_rows(n_rejected: int, n_failures: int, before: Baseline | None) -> Result:
    """At most a tenth of the series' failures, or of those that came since the baseline."""
    limit = max(_FEW_ROWS, _MOST_SHARE * (n_rejected + n_failures))
    since = ""
    if before and "rejected_rows" in before.checks:
        known, n_known = before.observed("rejected_rows"), before.series.get("n_failures", 0)
        share = max(_MOST_SHARE, known / max(known + n_known, 1))
        n_new = max(n_rejected + n_failures - known - n_known, 0)
        # The share that the baseline had may go on, with room for chance.
        limit = known + max(min(limit, _FEW_NEW_ROWS), share * n_new + 2 * np.sqrt(share * n_new))
        since = f" The run as of {before.as_of} had {known:,.0f}."
    rows, failures = counted(n_rejected, "rejected row"), counted(n_failures, "failure")
    message = f"The series has {rows} beside its {failures}.{since}"
    if n_rejected > limit:
        message += " Their failures are not counted: see the table `rejected_rows`."
    return Result("rejected_rows", n_rejected <= limit, n_rejected, limit, message)


def file_order(found: Misdated | None, before: Baseline | None) -> Result:
    accepted = before.observed("file_order") if before else 0
    if found is None:
        return Result("file_order", True, 0, accepted, "No file's dates contradict its order.")
    why = (
        "They would fit with day and month swapped."
        if found.looks_swapped
        else "It ends too early."
    )
    message = (
        f"The dates of {found.source} contradict its place among the files. {why} Such files have "
        f"{counted(found.n_rows, 'row')} of this series."
    )
    return Result("file_order", found.n_rows <= accepted, found.n_rows, accepted, message)


def columns(one: Series, observations: Columns, reading: Reading, before: Baseline) -> Result:
    """A column is lost if it has gone, or if it held report dates and is now blank."""
    lost: dict[str, str] = {}
    # A sheet or file that has choices of its own is the table of only its own series.
    names = [n for n in reading.tables if n.removeprefix("sheet ") == one.name.partition(" / ")[0]]
    for name in (
        names or [n for n in reading.tables if not n.startswith("sheet ")] or reading.tables
    ):
        general = name.split()[0] if name.split()[0] in before.reading.tables else MAIN
        if earlier := before.reading.tables.get(name) or before.reading.tables.get(general):
            had, has = (headers_by_role(t.columns or []) for t in (earlier, reading.tables[name]))
            in_use = {header for headers in has.values() for header in headers}
            lost |= {
                r: f"{had[r][0]!r} ({r})" for r in had if r not in has and had[r][0] not in in_use
            }
    had_dates, has_dates = (
        np.isfinite(table.get("completeness", np.nan)).any()
        for table in (before.observations, observations)
    )
    if had_dates and not has_dates:
        lost.setdefault("report_date", "the report dates")
    if not lost or "columns" in before.new_settings:
        return Result("columns", True, 0, 0, "The baseline's columns are still there.")
    message = f"A column is lost: the run as of {before.as_of} used {listed([*lost.values()])}."
    return Result("columns", False, len(lost), 0, message)


def reading(one: Series, before: Baseline) -> Result:
    """What a new setting asks for is no fault."""
    facts = (
        ("kind", before.series["kind"], one.kind, {"kind", "columns", "fleet"}),
        ("unit of time", before.series["time_unit"], one.time_unit, {"kind", "columns", "period"}),
        (
            "fleet",
            *(
                "known" if it else "unknown"
                for it in (before.series["has_exposure"], one.exposure is not None)
            ),
            {"kind", "columns", "fleet", "survivors"},
        ),
    )
    changed = [
        f"The {fact} was {old} in the run as of {before.as_of}, and is now {new}."
        for fact, old, new, settings in facts
        if old != new and before.new_settings.isdisjoint(settings)
    ]
    message = " ".join(changed) or "The kind, the unit of time and the fleet are read as before."
    return Result("reading", not changed, len(changed), 0, message)
