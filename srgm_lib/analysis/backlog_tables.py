"""The tables of open issues, and what a target for them does to the verdict."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from srgm_lib.analysis.findings import Findings
from srgm_lib.backlog.answers import Backlog
from srgm_lib.backlog.outlook import Arrivals
from srgm_lib.forecasting import release
from srgm_lib.tables import backlog as declared
from srgm_lib.tables.declaration import Table

_WAITS = ("time_to_target", "time_to_target_lower", "time_to_target_upper")


def _summaries(findings: Findings) -> pa.Table:
    rows = ({"series": findings.names[r], **it.summary()} for r, it in findings.backlogs.items())
    return declared.BACKLOG.from_rows(rows)


def _in_blocks(
    table: Table, columns: Callable[[Backlog], dict[str, Any] | None]
) -> Callable[[Findings], pa.Table]:
    def build(findings: Findings) -> pa.Table:
        blocks = ((findings.names[row], columns(it)) for row, it in findings.backlogs.items())
        return table.from_blocks({"series": name, **block} for name, block in blocks if block)

    return build


def _backtests(findings: Findings) -> pa.Table:
    """At the origins of the table `backtests`, and with its forecasts of arrivals."""
    blocks = []
    if backlogs := findings.backlogs:
        tests = findings.backtests_along_the_axis()
        for place in np.flatnonzero(np.isin(tests.rows, list(backlogs))).tolist():
            row, ahead = tests.rows[place], tests.batch.questions[place].ahead[0]
            if block := backlogs[row].backtest(Arrivals.of(tests.batch, place), ahead):
                blocks.append({"series": findings.names[row], **block})
    return declared.BACKLOG_BACKTESTS.from_blocks(blocks)


BUILDERS = {
    "backlog": _summaries,
    "backlog_history": _in_blocks(declared.BACKLOG_HISTORY, Backlog.history),
    "backlog_forecasts": _in_blocks(declared.BACKLOG_FORECASTS, Backlog.forecasts),
    "backlog_backtests": _backtests,
    "closing_times": _in_blocks(declared.CLOSING_TIMES, Backlog.closing_times),
}


def judge(answer: dict[str, Any], findings: Findings, row: int) -> str | None:
    """Joins `target_open` to a row of `selected`. Gives the reason why it cannot be judged."""
    target, backlog = findings.settings.target_open, findings.backlogs.get(row)
    assert target is not None
    if not release.limits(findings.settings):
        answer |= {"verdict": "met", "probability": 1.0} | dict.fromkeys(_WAITS, 0.0)
    if backlog and backlog.excess:
        for name, wait in zip(_WAITS, backlog.waits, strict=True):
            answer[name] = None if answer.get(name) is None else np.maximum(answer[name], wait)
        answer |= {"verdict": "not_met", "probability": 0.0}
        return "The target for open issues is not foreseen." if np.isinf(backlog.waits[0]) else None
    if backlog and backlog.issues.n_open + backlog.issues.n_unsure <= target:
        return None
    answer |= dict.fromkeys(_WAITS)
    if answer["verdict"] != "not_met":
        answer |= {"verdict": "insufficient_data", "probability": None}
    if backlog:
        return "Issues that were rejected, or closed with no date, may still be open."
    return "The open issues are not known: that needs open and closed ones, with a resolved_date."
