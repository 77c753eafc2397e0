"""What a failed check does to a series' results."""

from collections.abc import Mapping

import pyarrow as pa
import pyarrow.compute as pc

from srgm_lib.tables.backlog import BACKLOG
from srgm_lib.tables.forecasting import SELECTED
from srgm_lib.tables.selecting import of_series

ON_HOLD = "on_hold"

_WITHHELD = ("probability", "time_to_target", "time_to_target_lower", "time_to_target_upper")
_OF_THE_BACKLOG = (
    "probability",
    "target_date",
    "target_date_lower",
    "target_date_upper",
    "searched_until",
    "required_rate",
)


def with_holds(tables: Mapping[str, pa.Table], reasons: Mapping[str, str]) -> dict[str, pa.Table]:
    """The series with a reason get no verdict, and no good news: no growth, no alarm of a fall."""
    tables, is_held = dict(tables), of_series(list(reasons))
    if not reasons:
        return tables
    if "selected" in tables:
        rows = tables["selected"].to_pylist()
        for row in (row for row in rows if row["series"] in reasons):
            reason = " ".join(filter(None, ("On hold.", reasons[row["series"]], row["reason"])))
            row |= dict.fromkeys(_WITHHELD) | {"verdict": ON_HOLD, "reason": reason}
            row["trend"] = None if row["trend"] == "growth" else row["trend"]
        tables["selected"] = SELECTED.from_rows(rows)
    if "backlog" in tables:
        rows = tables["backlog"].to_pylist()
        for row in (row for row in rows if row["series"] in reasons):
            row |= dict.fromkeys(_OF_THE_BACKLOG)
        tables["backlog"] = BACKLOG.from_rows(rows)
    if "alarms" in tables:
        tables["alarms"] = tables["alarms"].filter(~is_held | (pc.field("ratio") > 1))
    if "fingerprints" in tables:  # These results are not those of the data, and must not be reused.
        listed = tables["fingerprints"]
        suffix = pc.if_else(pc.is_in(listed["series"], pa.array(list(reasons))), f" {ON_HOLD}", "")
        marked = pc.binary_join_element_wise(listed["fingerprint"], suffix, "")
        tables["fingerprints"] = listed.set_column(1, listed.field(1), marked)
    return tables
