"""Which issues of an export are open."""

import json

import pandas as pd
import pytest

from srgm_lib.intake import ingest
from srgm_lib.settings import Settings
from tests.backlog.trackers import day_of, exported_on, n_open, read, tracker

LOG = tracker(weekly=3, weeks=30, never_closed=0.2)
LAST = LOG["created"].max()
LOG = exported_on(LOG, LAST)
ISO = "%Y-%m-%dT10:00:00Z"

EXPORTS = {
    "jira": ("Issue key,Status,Created,Resolved", "In Progress,Done", "%d/%b/%y 09:42 AM"),
    "jira in German": ("Schlüssel,Status,Erstellt,Erledigt", "Offen,Fertig", "%d.%m.%Y 09:42"),
    "github": ("number,state,created_at,closed_at", "open,closed", ISO),
    "gitlab": ("Issue ID,State,Created At (UTC),Closed At (UTC)", "Open,Closed", "%F 10:00:00"),
    "azure": ("ID,State,Created Date,Closed Date", "Resolved,Closed", "%m/%d/%Y 9:55:09 AM"),
    "redmine": ("#,Status,Created,Closed", "Feedback,Rejected", "%m/%d/%Y 04:57 PM"),
    "bugzilla": ("id,status,creation_time,cf_last_resolved", "CONFIRMED,VERIFIED", ISO),
    "servicenow": ("number,state,opened_at,resolved_at", "On Hold,Closed", "%F 13:20:00"),
    "a sheet in Korean": ("결함번호,상태,발견일,조치일", "진행 중,완료", "%F"),
}


def export(header, states, notation):
    dates = (pd.to_datetime(LOG[name]).dt.strftime(notation) for name in ("created", "resolved"))
    status = LOG["status"].map(dict(zip(("Open", "Closed"), states.split(","), strict=True)))
    columns = (LOG.index + 1001, status, *dates)
    return pd.DataFrame(dict(zip(header.split(","), columns, strict=True)))


def counts(issues):
    return issues.n_open, issues.n_closed


@pytest.mark.parametrize("name", EXPORTS)
def test_a_trackers_resolution_dates_are_found(name):
    issues, notes = read(export(*EXPORTS[name]))
    days = (pd.to_datetime(LOG["resolved"]) - pd.to_datetime(LOG["created"])).dt.days.dropna()
    assert counts(issues) == (n_open(LOG), len(days)) and not notes
    assert sorted(issues.closed - issues.opened)[: len(days)] == sorted(days)


def test_they_are_found_in_the_fields_of_jiras_reply(tmp_path):
    rows = json.loads(export("key,status,created,resolutiondate", "Open,Done", ISO).T.to_json())
    issues = [
        {"key": f"A-{row.pop('key')}", "fields": row | {"status": {"name": row["status"]}}}
        for row in rows.values()
    ]
    (path := tmp_path / "reply.json").write_text(json.dumps({"issues": issues}))
    assert counts(read(path)[0]) == (n_open(LOG), len(LOG) - n_open(LOG))


@pytest.mark.parametrize("header", ["Updated", "Due Date", "Target resolution date"])
def test_other_dates_are_no_resolutions_unless_they_are_named(header):
    log = LOG.rename(columns={"resolved": header})
    assert read(log)[0] is None
    assert read(log, columns={"resolved_date": header})[0].n_open == n_open(LOG)


def test_the_role_can_be_left_unused():
    assert read(LOG, columns={"resolved_date": ""}) == (None, "")


@pytest.mark.parametrize(
    ("change", "more_open", "words"),
    [
        ({"resolved": None}, 0, "Closed with no usable resolution date"),
        ({"resolved": "1970-01-01"}, 0, "Closed with no usable resolution date"),
        ({"status": "Reopened"}, 2, "Counted as open by their status"),
        ({"status": "Waiting", "resolved": "soon"}, 2, "unreadable or precedes the issue"),
    ],
)
def test_a_contradiction_is_counted_and_named_and_rejects_no_row(change, more_open, words):
    log, rows = LOG.copy(), LOG.index[LOG["status"] == "Closed"][3:5]
    log.loc[rows, list(change)] = list(change.values())
    issues, notes = read(log)
    assert counts(issues) == (n_open(LOG) + more_open, len(LOG) - n_open(LOG) - 2)
    assert words in notes and "2 issues, the first at" in notes and f"{rows[0] + 1}" in notes
    assert ingest([log], Settings()).series[0].n_failures == len(LOG)


@pytest.mark.parametrize(
    ("log", "settings", "words"),
    [
        (LOG[LOG["status"] == "Closed"], {}, "The input holds only closed issues"),
        (LOG[LOG["status"] == "Open"], {}, "The input holds only open issues"),
        (LOG, {"where": {"status": "Closed"}}, "--where keeps only closed issues"),
        (LOG, {"where": {"status": "Open"}}, "--where keeps only open issues"),
        # The issues that are still open were open then too, and the export lacks them.
        (LOG[LOG["status"] == "Closed"], {"as_of": day_of(LOG, 20)}, "only closed issues"),
    ],
)
def test_only_closed_or_only_open_issues_give_a_warning_and_no_backlog(log, settings, words):
    issues, notes = read(log, **settings)
    assert issues is None and words in notes


def test_groups_by_status_have_no_backlog():
    intake = ingest([LOG], Settings(group_by=["status"]))
    assert [one.issues for one in intake.series] == [None, None]
    assert "parts the open issues" in str(intake.tables["notes"]["message"].to_pylist())


def test_a_severity_whose_issues_are_all_closed_has_a_backlog_of_none():
    is_blocker = (LOG["status"] == "Closed") & (LOG.index % 3 == 0)
    log = LOG.assign(priority=is_blocker.map({True: "Blocker", False: "Major"}))
    assert counts(read(log, where={"priority": "Blocker"})[0]) == (0, is_blocker.sum())


def test_a_resolution_after_the_last_new_issue_does_not_move_the_as_of_date():
    log, later = LOG.copy(), day_of(LOG, 40)
    log.loc[log.index[log["status"] == "Open"][0], ["status", "resolved"]] = "Closed", later
    issues, notes = read(log)
    assert issues.n_open == n_open(LOG) and f"after the as-of date {LAST}" in notes
    assert read(log, as_of=later)[0].n_open == n_open(LOG) - 1


def test_hadoops_open_blockers_are_those_without_a_resolution(reference):
    log = pd.read_csv(path := reference / "hadoop_jira.csv").query("Priority == 'Blocker'")
    assert read(path, where={"Priority": "Blocker"})[0].n_open == log["Resolved"].isna().sum()
