"""The process that `test_kills` kills: it publishes and loads one numbered run after another.

`test_retracting` kills a command here, at a given step.
"""

import os
import pkgutil
import re
import signal
import sys
from datetime import date
from itertools import count

from srgm.cli import main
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


_STEPS = (
    "os:rename",
    "os:replace",
    "botocore.client:BaseClient._make_api_call",
    "deltalake:write_deltalake",
    "srgm_lib.warehouse.loads.duckdb_database:_Transaction.execute",
    "srgm_lib.warehouse.loads.duckdb_database:_Transaction.append",
    "srgm_lib.warehouse.loads.postgres_database:_Transaction.execute",
    "srgm_lib.warehouse.loads.postgres_database:_Transaction.append",
)
_READS = ("GetObject", "ListObjects", "SELECT", "SET")


def die_at_step(number, arguments, environment):
    """Runs a command, which gets SIGKILL right after its write of this number, if it has one."""
    os.environ |= environment
    steps = count(1)

    def fatal(real):
        def step(*given, **options):
            result = real(*given, **options)
            is_read = len(given) > 1 and str(given[1]).strip().startswith(_READS)
            if not is_read and next(steps) == number:
                os.kill(os.getpid(), signal.SIGKILL)
            return result

        return step

    for name in _STEPS:
        owner, attribute = re.fullmatch(r"(.*)[:.](\w+)", name).groups()
        owner = pkgutil.resolve_name(owner)
        setattr(owner, attribute, fatal(getattr(owner, attribute)))
    sys.exit(main(arguments))
