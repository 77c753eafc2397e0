"""A run stores its Reading, and the next run of the dataset follows it."""

import json
from functools import partial
from pathlib import Path

from tests.flows.running import events, table
from tests.intake.test_reading import claims, dated_counts


def changes(published):
    return {row["change"]: row for row in table(published, "changes").to_pylist()}


def test_a_guess_that_flips_is_a_change_an_event_and_a_warning_until_accepted(run, log, server):
    run = partial(run, dataset="flip", group_by=[], target_intensity=1)
    claims(333, 33).to_csv(log, index=False)
    monday = run()
    claims(334, 34).to_csv(log, index=False)
    tuesday = run()
    stored = [json.loads(table(each, "runs")["reading"][0].as_py()) for each in (monday, tuesday)]
    assert [reading["survivors"] for reading in stored] == ["no", "no"]
    assert table(tuesday, "selected")["verdict"].to_pylist() != ["met"]
    change = changes(tuesday)["reading"]
    assert (change["previous"], change["current"]) == ("survivors = no", "survivors = yes")
    assert change["message"] in table(tuesday, "notes")["message"].to_pylist()
    assert (
        events(server, "srgm.change.reading", "flip")[0]["payload"]["run_id"] == tuesday.run.run_id
    )

    assert table(run(accept=True), "series")["has_exposure"].to_pylist() == [True]
    # A rerun keeps the changes of the run that it replaces. The disagreement is gone from them.
    assert changes(after := run(force=True))["reading"]["message"].startswith(
        "The input is now read"
    )
    assert table(after, "series")["has_exposure"].to_pylist() == [True]


def test_one_run_with_other_flags_leaves_the_schedules_reading_alone(run, log):
    run = partial(run, group_by=[])
    claims(333, 33).to_csv(log, index=False)
    run()
    assert "reading" in changes(run(survivors="yes"))
    claims(334, 34).to_csv(log, index=False)
    assert table(run(), "series")["has_exposure"].to_pylist() == [False]


def test_a_run_that_stored_no_reading_still_fixes_the_unit_of_time(run, log):
    dated_counts(range(0, 70, 7)).to_csv(log, index=False)
    manifest = Path(run(group_by=[]).address, "manifest.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"reading": None}))
    dated_counts([*range(0, 70, 7), *range(64, 90)]).to_csv(log, index=False)
    published = run(group_by=[])
    assert table(published, "series")["time_unit"].to_pylist() == ["week"]
    assert changes(published)["reading"]["current"] == "period = day"
