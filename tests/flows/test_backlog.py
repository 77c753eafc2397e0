"""A tracker with resolution dates, through the real flow."""

from tests.backlog.trackers import day_of, exported_on, n_open, tracker
from tests.flows.running import table
from tests.warehouse.services import query

LOG = tracker(never_closed=0.2)
DAY = day_of(LOG, 55)


def test_a_closing_alone_updates_the_warehouse_and_the_verdict(run, log, tmp_path):
    issues, url = exported_on(LOG, DAY), f"duckdb:///{tmp_path}/w.duckdb"
    most = n_open(issues) - 1
    asked = {"as_of": DAY, "horizon": 4, "target_open": most, "warehouse": url, "group_by": []}
    for count, verdict in ((most + 1, "not_met"), (most, "met")):
        issues.to_csv(log, index=False)
        published = run(**asked)
        assert query(url, "SELECT open_now FROM latest_backlog") == [(count,)]
        assert query(url, "SELECT verdict FROM latest_selected") == [(verdict,)]
        assert query(url, "SELECT max(ahead), count(*) FROM latest_backlog_forecasts") == [(4, 4)]
        issues.loc[issues["resolved"].isna().idxmax(), ["status", "resolved"]] = "Closed", DAY
    assert "verdict" in table(published, "changes")["change"].to_pylist()


def test_a_feed_that_loses_its_resolution_dates_is_on_hold(run, log):
    verdicts = []
    for issues in (LOG, LOG.drop(columns="resolved")):
        issues.to_csv(log, index=False)
        verdicts += table(run(target_open=len(LOG), group_by=[]), "selected")["verdict"].to_pylist()
    assert verdicts == ["met", "on_hold"]
