"""The app over HTTP: what it refuses, and what it leaves behind."""

import gzip
import signal
import socket
import stat
import tomllib
from html import unescape

import psutil
import pytest

from srgm.app.files import MOST_MEGABYTES
from tests.app.serving import DATA, served
from tests.flows.running import alive, eventually, family, finished

QUICK = {"models": "goel_okumoto", "optimizers": "newton"}


def assert_refused(app, reply, status, words):
    assert (reply.status_code, words in reply.text) == (status, True), reply.text
    assert "Rows read" in app.analyse(app.key("simulated_times.csv"))["reading"]


def test_it_listens_on_loopback_only(app):
    sockets = psutil.Process(app.process.pid).net_connections()
    assert [each.laddr.ip for each in sockets if each.status == "LISTEN"] == ["127.0.0.1"]


@pytest.mark.parametrize("path", ["/", "/uploads", "/wrong/", "/é/analysis"])
def test_a_request_without_the_token_is_refused(app, path):
    address = app.client.base_url.copy_with(path=path)
    for method in ("GET", "POST"):
        assert_refused(app, app.client.request(method, address), 403, "lacks the right token")


@pytest.mark.parametrize(
    ("header", "value"),
    [("Host", "site.example"), ("Origin", "http://site.example"), ("Origin", "null")],
)
def test_a_foreign_host_or_origin_is_refused(app, header, value):
    assert_refused(app, app.client.get("", headers={header: value}), 403, f"another {header}")


@pytest.mark.parametrize("name", ["../log.csv", "../../log.csv", "a\\b.csv", "..", "", "a\0.csv"])
def test_a_file_name_with_a_folder_is_refused(app, name):
    assert_refused(app, app.upload(name, b"time\n1\n"), 400, "not a plain file name")
    assert "log.csv" not in app.files()


@pytest.mark.parametrize("is_announced", [True, False])
def test_an_upload_over_the_limit_is_refused_and_not_kept(app, is_announced):
    pieces = (b"0" * 10**6 for _ in range(MOST_MEGABYTES + 1))
    length = {"Content-Length": str((MOST_MEGABYTES + 1) * 10**6)} if is_announced else {}
    reply = app.client.post("uploads?name=large.csv", content=pieces, headers=length)
    assert_refused(app, reply, 400, f"large.csv is over the page's limit of {MOST_MEGABYTES} MB")
    assert "large.csv" not in app.files()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("cut.csv.gz", gzip.compress(b"time\n1\n2\n")[:-9], "cut.csv.gz is a truncated"),
        ("empty.csv", b"", "empty.csv is empty"),
        ("broken.xlsx", b"PK\x03\x04" + bytes(50), "broken.xlsx"),
        ("broken.parquet", b"PAR1" + bytes(50), "broken.parquet"),
    ],
    ids=["gzip", "empty", "workbook", "parquet"],
)
def test_a_broken_file_is_refused_by_its_own_name(app, name, content, words):
    outcome = app.analyse(app.key(name, content), "answer")
    assert words in outcome["refusal"] and outcome["refusal"] in unescape(outcome["reading"])
    assert str(app.temporary) not in str(outcome)
    assert "report" in app.analyse(app.key("simulated_times.csv"), "answer", **QUICK)


def test_the_page_can_name_no_file_of_the_server(app):
    path, log = str(DATA / "simulated_times.csv"), app.key("simulated_times.csv")
    assert "no longer has this file" in app.analyse(path)["refusal"]
    assert "no longer has this file" in app.analyse(log, fleet=path)["refusal"]
    assert "cannot set 'plugins'" in app.analyse(log, plugins="models.py")["refusal"]
    assert_refused(app, app.client.post("examples?name=README.md"), 400, "no example")
    assert_refused(app, app.client.get(f"results/{log}"), 400, "no longer has this file")
    assert_refused(app, app.client.post("analysis", content="[]"), 400, "not one that the page")
    assert app.client.get("published").status_code == 404


def test_a_wrong_setting_is_refused_and_the_file_stays(app):
    outcome = app.analyse(app.key("simulated_times.csv"), "answer", target_reliability=0.9)
    assert "needs mission_time" in outcome["refusal"] and "Rows read" in outcome["reading"]


def test_the_config_file_names_the_log_and_the_fleet_without_the_apps_folder(app):
    rows = (DATA / "simulated_vehicles.csv").read_text().splitlines()
    place = rows[0].split(",").index("failure_date")
    failed = [row for row in rows if row.split(",")[place]]
    log = app.key("claims.csv", "\n".join(failed))
    fleet = app.key("fleet.csv", "registration_date,units\n2020-01-01,5000\n")
    outcome = app.analyse(log, "toml", fleet, **QUICK)
    text = app.client.get(f"results/{outcome['download']}").text
    config = tomllib.loads(text)
    assert (config["inputs"], config["fleet"]) == (["claims.csv"], "fleet.csv")
    assert "srgm serve --config srgm.toml" in text and str(app.temporary) not in text


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_uploads_are_private_and_removed_when_it_is_stopped_in_the_middle_of_work(tmp_path, stop):
    with served(tmp_path, "--workers", 1) as app:
        body = {"log": app.key("simulated_counts.csv"), "wanted": "answer"}
        (folder,) = tmp_path.glob("srgm-app-*")
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700
        with app.client.stream("POST", "analysis", json=body) as reply:
            lines = reply.iter_lines()
            next(line for line in lines if "Computing the report" in line)
            workers = family(app.process)
            app.process.send_signal(stop)
            assert app.process.wait(120) == 0
    assert not folder.exists() and eventually(lambda: not alive(workers))


def test_a_port_in_use_or_a_missing_folder_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        status, _, errors = finished("srgm", "app", "--port", port)
    assert status == 2 and f"Port {port} cannot be used" in errors
    status, _, errors = finished("srgm", "app", "--out", tmp_path / "absent")
    assert status == 2 and "absent is not a folder" in errors
