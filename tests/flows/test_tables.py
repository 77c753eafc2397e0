"""--tables limits what a run computes, publishes and loads."""

from pathlib import Path

import pytest

from srgm_lib.analysis import conclude, make_plan, plan
from srgm_lib.series import Series
from srgm_lib.settings import Settings
from tests.flows.running import finished, flags, table
from tests.warehouse.services import query

BOOKKEEPING = {"runs", "series", "checks", "changes", "notes"}
URL = "duckdb:///w.duckdb"


def test_only_the_named_tables_are_published_and_loaded(run):
    few = run(tables="forecasts", warehouse=URL, as_of="2024-03-01")
    for_later_runs = {"observations", "failures", "fingerprints"}
    assert few.run.tables.keys() == {"forecasts", *BOOKKEEPING, *for_later_runs}
    assert not Path(few.address, "report.html").exists()
    loaded = query(URL, "SELECT table_name FROM duckdb_tables()")
    assert {name for (name,) in loaded} == {"forecasts", "srgm_tables", *BOOKKEEPING}
    again = run(tables="forecasts", as_of="2024-03-02")
    assert table(again, "fingerprints")["reused"].to_pylist() == [True] * 3

    full = run(tables=["forecasts", "report"], warehouse=URL, as_of="2024-03-03", keep_dates=2)
    assert Path(full.address, "report.html").exists() and not len(table(full, "changes"))
    assert query(URL, "SELECT table_name FROM duckdb_tables()") == loaded
    assert query(URL, "SELECT DISTINCT day(as_of) FROM forecasts ORDER BY 1") == [(2,), (3,)]
    for name in ("forecasts", "series"):
        one, other = (table(it, name).drop_columns(["run_id", "as_of"]) for it in (few, full))
        assert one == other


def test_the_command_lists_the_tables_and_still_fails_on_a_verdict(server, log):
    asked = flags(tables="trend", target_intensity=0.001, fail_on="not_met")
    status, output, _ = finished("srgm", "run", log, *asked)
    assert status == 3 and ["trend", str(3 * 24)] in map(str.split, output.splitlines())
    status, _, errors = finished("srgm", "run", log, *asked, "--table=fits")
    assert status == 2 and "no table 'fits' among --tables" in errors


@pytest.mark.parametrize(("name", "n_models"), [("series", 1), ("trend", 0)])
def test_a_table_makes_no_fit_that_it_does_not_show(monkeypatch, name, n_models):
    fitted, fit = [], plan.fit

    def counting(batch, models, *more):
        fitted.extend(models)
        return fit(batch, models, *more)

    monkeypatch.setattr(plan, "fit", counting)
    conclude([Series.from_counts([9, 7, 4, 3, 1])], None, make_plan(Settings()), [name])
    assert len(fitted) == n_models
