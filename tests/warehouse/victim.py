"""The process that `test_kills` kills: it publishes and loads one numbered run after another."""

import os
from datetime import date
from itertools import count

from srgm_lib.settings import Settings
from srgm_lib.tables import TABLES
from srgm_lib.warehouse import loads, publishing, runs
from srgm_lib.warehouse.draft import Draft

MARKED = {"selected": "model", "series": "status", "fingerprints": "fingerprint"}
"""The tables of a run, and the column of each that holds the run's number."""


def size(number):
    return 300 + number


def publish(out, number):
    """Runs alternate between two dates, so that each replaces one and must spare another."""
    as_of, mark = date(2024, 3, 1 + number % 2), str(number)
    draft = Draft("pipeline", "cars", as_of, Settings(out=out), {"log.csv": mark})
    tables = {
        name: TABLES[name].from_rows({"series": f"s{i}", column: mark} for i in range(size(number)))
        for name, column in MARKED.items()
    }
    draft.add(tables, {"report.html": mark})
    return draft.store, draft.publish()


def work(out, url, first, environment, parent):
    """Tells the parent each step as it begins, and the number of each run that is finished."""
    os.environ |= environment
    runs._ROWS_AT_ONCE = 128
    for number in count(first):
        parent.send("publishing")
        store, run = publish(out, number)
        publishing.prune(store, run, keep=3)
        if url:
            parent.send("loading")
            loads.load(store, run, url)
        parent.send(number)
