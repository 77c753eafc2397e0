"""Simulated exports of a tracker."""

import numpy as np
import pandas as pd

import srgm
from srgm_lib.intake import ingest
from srgm_lib.settings import Settings

QUICK = {"models": "goel_okumoto", "optimizers": "newton"}


def tracker(weekly=6, weeks=60, seed=0, **effects):
    """Issues arrive at a steady rate."""
    return srgm.simulate(
        "power_law",
        {"a": weekly, "c": 1},
        end_time=weeks,
        kind="event_log",
        seed=seed,
        effects=effects,
    )


def exported_on(log, day):
    """The same tracker, as an export on an earlier day would have shown it."""
    log = log[log["created"] <= day]
    is_closed = log["resolved"] <= day
    return log.assign(
        resolved=log["resolved"].where(is_closed), status=np.where(is_closed, "Closed", "Open")
    )


def n_open(log):
    return int(log["resolved"].isna().sum())


def day_of(log, week):
    return str((pd.Timestamp(log["created"].min()) + pd.Timedelta(weeks=week)).date())


def analysed(log, tables=None, **settings):
    return srgm.analyse(log, tables, **QUICK | settings)


def read(log, **settings):
    """The issues of the only series, and the notes on the backlog."""
    intake = ingest([log], Settings.of(**settings))
    (series,) = intake.series
    notes = intake.tables["notes"].to_pylist()
    return series.issues, " ".join(n["message"] for n in notes if n["topic"] == "backlog")
