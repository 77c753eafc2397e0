"""The digest, from a real Prefect block to a webhook on loopback."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pandas as pd
import pytest

from srgm_lib.errors import InputError
from srgm_lib.settings import Settings
from tests.flows.running import QUICK, ask, events

NAME = "@here {{ token }}"


@pytest.fixture
def webhook(server):
    """Has the `block` to name, the messages `received`, and the `status` to answer with."""
    from prefect.blocks.notifications import CustomWebhookNotificationBlock

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            hook.received += [message] * (hook.status == 200)
            self.send_response(hook.status)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as hook:
        hook.block, hook.received, hook.status = "custom-webhook/team", [], 200
        CustomWebhookNotificationBlock(
            name="team",
            url=f"http://127.0.0.1:{hook.server_port}/{{{{ token }}}}",
            json_data={"subject": "{{ subject }}", "body": "{{ body }}"},
            secrets={"token": "s3cret"},
        ).save("team", overwrite=True)
        threading.Thread(target=hook.serve_forever).start()
        yield hook
        hook.shutdown()


def weeks(*more):
    counts = [10] * 26 + list(more)
    rows = {"series": NAME, "week": range(1, len(counts) + 1), "failures": counts}
    pd.DataFrame(rows).to_csv("lines.csv", index=False)
    return "lines.csv"


def test_a_digest_is_sent_once_and_a_quiet_night_sends_none(run, webhook, server):
    asked = {"notify": webhook.block, "target_intensity": 14, "dataset": "digest"}
    run(weeks(), as_of="2024-03-01", **asked)
    run(weeks(11), as_of="2024-03-08", **asked)
    assert webhook.received == []
    published = run(weeks(11, 60), as_of="2024-03-15", **asked)
    run(weeks(11, 60), as_of="2024-03-15", **asked)
    run(weeks(11, 60), as_of="2024-03-15", force=True, **asked)
    (message,) = webhook.received
    assert message["subject"] == "srgm: digest: 2 changes to look at"
    verdict, miss, _, link = message["body"].splitlines()
    assert verdict.startswith("- ＠here ｛｛ token ｝｝ (as of 2024-03-15): The chance that")
    assert "More failures than forecast as of 2024-03-08: 60 in the next 1 week" in miss
    assert link == f"Report: {Path(published.address, 'report.html').resolve().as_uri()}"
    assert events(server, "srgm.change.verdict", "digest")
    wanted = {"event": {"name": ["srgm.change.settled_verdict"]}}
    assert ask(server, "events/filter", filter=wanted)["events"] == []


def test_a_failed_delivery_fails_no_run_and_goes_out_with_the_next(run, webhook, caplog):
    asked = {"notify": webhook.block, "keep_runs": 1}
    run(weeks(), as_of="2024-03-01", **asked)
    webhook.status = 503
    assert run(weeks(60), as_of="2024-03-08", **asked).is_new
    assert "was not delivered: The service answered 503." in caplog.text
    assert run(weeks(60), as_of="2024-03-09", notify="slack-webhook/none", keep_runs=1).is_new
    assert "has no block of that name" in caplog.text
    webhook.status = 200
    for as_of in ("2024-03-10", "2024-03-11"):
        run(weeks(60), as_of=as_of, **asked)
    (message,) = webhook.received
    assert "(as of 2024-03-08): More failures than forecast" in message["body"]


def test_a_run_that_fails_says_why_but_a_what_if_does_not(run, webhook):
    from srgm_flows.what_if import what_if

    with pytest.raises(InputError):
        what_if(["lost.csv"], Settings.of(**QUICK, notify=webhook.block))
    with pytest.raises(InputError):
        run("lost.csv", notify=webhook.block)
    Path("file").touch()
    with pytest.raises((InputError, OSError)):
        run(weeks(), notify=webhook.block, out="file")
    lost, unwritable = webhook.received
    assert lost["subject"] == "srgm: lost: a run failed"
    assert "The run failed. Cannot read lost.csv" in lost["body"]
    assert unwritable["subject"] == "srgm: lines: a run failed"
