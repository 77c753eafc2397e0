"""A broken feed through the real flow: no good news, that night or the next."""

import shutil
from io import StringIO
from pathlib import Path

import pandas as pd
import pytest

from srgm_lib.errors import InputError
from srgm_lib.warehouse import list_runs, open_store
from tests.checks import feeds
from tests.checks.feeds import NIGHT, feed
from tests.flows.running import ask, events, eventually, finished, table

ASKED = {"group_by": ["line"], "models": ["power_law"], "target_intensity": feeds.RATE / 2}


@pytest.fixture
def night(run, log):
    def night(claims, units, **settings):
        claims.to_csv(log, index=False)
        units.to_csv("units.csv", index=False)
        return run(fleet="units.csv", **ASKED | settings)

    return night


def verdicts(published):
    return dict(
        zip(
            *table(published, "selected").select(["series", "verdict"]).to_pydict().values(),
            strict=True,
        )
    )


def changes(published):
    return {(row["series"], row["change"]): row for row in table(published, "changes").to_pylist()}


def expected(held):
    return {line: "on_hold" if line in held else "not_met" for line in feeds.LINES}


@pytest.mark.parametrize("fault", feeds.FAULTS, ids=lambda fault: fault.__name__)
def test_no_affected_line_is_met_and_the_others_keep_their_verdicts(night, fault):
    assert verdicts(night(*feed())) == expected([])
    for day in (1, 2):
        published = night(*fault(*feed(NIGHT + day)))
        assert (verdicts(published), str(published.run.as_of)) == (
            expected(feeds.FAULTS[fault]),
            str(NIGHT + day),
        )
        assert not any(
            "Fewer" in changes(published).get((line, "outside_interval"), {}).get("message", "")
            for line in feeds.FAULTS[fault]
        )


def test_files_with_day_and_month_swapped_hold_their_line(run, log, tmp_path):
    def night(day, swap_from):
        folder = feeds.write_daily_files(tmp_path / "in", NIGHT + day, swap_from)
        return verdicts(run(folder, **ASKED | {"target_intensity": 3, "as_of": str(NIGHT + day)}))

    assert night(0, None) == expected([])
    assert night(6, NIGHT + 1) == night(7, NIGHT + 1) == expected(["B"])


def test_a_hold_is_announced_can_stop_the_run_and_is_not_reused_once_accepted(night, server):
    night(*feed(), dataset="hold")
    broken = feeds.claims_lost(*feed(NIGHT + 1))
    with pytest.raises(InputError, match="A check failed for B, so nothing was published"):
        night(*broken, dataset="hold", stop_on_hold=True, warehouse="duckdb:///w.duckdb")
    assert (len(list_runs(open_store("out"))), Path("w.duckdb").exists()) == (1, False)
    (event,) = events(server, "srgm.check.failed", "hold")
    assert (event["resource"]["srgm.series"], event["payload"]["check"]) == ("B", "history")

    held = night(*broken, dataset="hold")
    (summary,) = Path(held.address, "summaries").glob("B-*")
    assert "on hold. Failures are missing" in summary.read_text().splitlines()[4]
    accepted = night(*broken, dataset="hold", accept=True)
    assert accepted.is_new and "on_hold" not in verdicts(accepted).values()
    assert (
        "on_hold"
        not in verdicts(night(*feeds.claims_lost(*feed(NIGHT + 2)), dataset="hold")).values()
    )


def test_a_rerun_keeps_the_nights_changes_and_announces_only_its_own(night, server):
    night(*feed(), dataset="again")
    broken = feeds.claims_lost(*feed(NIGHT + 1))
    first, second = (night(*broken, dataset="again", force=True) for _ in range(2))
    assert changes(second).keys() == changes(first).keys() >= {("B", "verdict")}
    third = night(*broken, dataset="again", target_intensity=1)
    assert changes(third)["B", "verdict"]["current"] == "on_hold"
    assert changes(third)["A", "verdict"]["message"].endswith(
        "to met. The setting target_intensity changed from 0.01 to 1.0."
    )

    def announced(name):
        wanted = {"event": {"name": [name]}, "resource": {"labels": {"srgm.dataset": "again"}}}
        return sorted(
            e["resource"].get("srgm.series", "")
            for e in ask(server, "events/filter", filter=wanted)["events"]
        )

    eventually(lambda: len(announced("srgm.run.published")) == 4)
    assert (announced("srgm.change.verdict"), announced("srgm.check.failed")) == (
        ["A", "B", "C"],
        ["B"],
    )


@pytest.mark.parametrize("stored", ["format_1", "format_1_3be5592"])
def test_the_runs_of_earlier_releases_serve_as_baselines(run, log, stored):
    shutil.copytree(Path(__file__).parents[1] / "warehouse" / stored, "out")
    whole, (old,) = pd.read_csv("out/log.csv"), list_runs(open_store("out"))

    def failed(rows):
        rows.to_csv(log, index=False)
        checks = table(run(group_by=[]), "checks").to_pylist()
        assert {row["baseline_run_id"] for row in checks} == {old.run_id}
        return {row["check"] for row in checks if not row["passed"]}

    assert failed(whole.assign(failure_date=whole.failure_date.where(whole.index % 2 == 0))) == {
        "history"
    }
    assert failed(pd.concat([whole, whole.assign(unit_id=whole.unit_id.astype(str) + "b")])) == {
        "fleet"
    }
    assert failed(whole) == set()


def test_fail_on_gives_run_an_exit_status_and_status_reports_the_hold(night, log):
    night(*feed())
    night(*feeds.cut_short(*feed(NIGHT - 1)))
    given = [
        log,
        "--fleet=units.csv",
        "--group-by=line",
        "--models=power_law",
        "--optimizers=newton",
        "--workers=1",
    ]
    assert finished("srgm", "run", *given)[0] == 0
    status, output, _ = finished("srgm", "run", *given, "--fail-on=not_met,on_hold")
    assert (status, output.splitlines()[2][:13]) == (3, "On hold    A:")
    status, output, _ = finished("srgm", "status", "--format=csv")
    assert (status, pd.read_csv(StringIO(output)).series_on_hold.tolist()) == (1, [3])


def test_fail_on_gives_fit_an_exit_status(srgm, log):
    def status(*flags):
        return srgm("fit", log, "--optimizers=newton", "--models=power_law", *flags)[0]

    assert status("--target-intensity=0.01", "--fail-on=not_met,on_hold") == 3
    assert status("--target-intensity=0.01", "--fail-on=not_met", "--table=observations") == 3
    assert status("--target-intensity=100", "--fail-on=not_met,on_hold") == 0
