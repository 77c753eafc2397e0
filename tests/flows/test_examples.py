"""Every example in the manual and the help, run in order as a reader would, a page to a folder."""

import os
import re
import shutil
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import duckdb
import matplotlib
import nbclient
import nbformat
import pandas as pd
import pytest

from srgm_lib.models import registry
from tests.flows.running import PROGRAMS, REPOSITORY, eventually, started
from tests.flows.test_answer import commands
from tests.test_docs import PAGES
from tests.warehouse.services import free_port

pytestmark = pytest.mark.slow
GUIDE = REPOSITORY / "docs/nightly.md"

READY = {"srgm serve": "prefect deployment run", "srgm app": "http://127.0.0.1"}
"""What the commands that go on until they are stopped print, once they have started."""


@pytest.fixture(autouse=True)
def _as_after_an_install(tmp_path, monkeypatch):
    for name in ("Makefile", "pyproject.toml", "constraints.txt", "prefect.yaml"):
        shutil.copy(REPOSITORY / name, tmp_path)
    shutil.copytree(REPOSITORY / "data", tmp_path / "data")
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv/bin").symlink_to(PROGRAMS)
    (tmp_path / ".venv/installed").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{PROGRAMS}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect"))
    monkeypatch.setenv("BROWSER", "true")
    monkeypatch.delenv("MAKEFLAGS", raising=False)
    monkeypatch.setattr(registry, "_registered", {})
    matplotlib.use("agg")


def shell(script):
    """Its output. A server gets a free port, and whatever goes on in the background is ended."""
    port, log = str(free_port()), Path("log")
    command = ["-eo", "pipefail", "-c", script.replace("4200", port)]
    options = {"env": os.environ | {"PREFECT_SERVER_API_PORT": port}, "stderr": subprocess.STDOUT}
    with (
        log.open("w") as file,
        started(shutil.which("bash"), *command, stdout=file, **options) as p,
    ):
        try:
            if ready := READY.get(" ".join(script.split()[:2])):
                eventually(lambda: ready in log.read_text() or p.poll(), 300)
                assert p.poll() is None, log.read_text()
            else:
                assert p.wait(timeout=900) == 0, log.read_text()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(p.pid, signal.SIGTERM)
                p.wait(timeout=60)
                os.killpg(p.pid, signal.SIGKILL)
    return log.read_text()


def assert_shown(shown, output):
    """An ellipsis stands for whatever the page leaves out."""
    pattern = ".*".join(re.escape(" ".join(piece.split())) for piece in shown.split("…"))
    assert re.search(pattern, " ".join(output.split())), output


def blocks(page):
    return re.findall(r"(?s)```(\w*)\n(.*?)```(?:\n\n```text\n(.*?)```)?", page.read_text())


def follow(page):
    names = {}
    for language, code, shown in blocks(page):
        if language == "sh":
            assert_shown(shown, shell(code))
        elif language == "python":
            exec(code, names)
        elif language == "sql":
            assert duckdb.sql(code).fetchall()
        elif language == "csv":
            Path("example.csv").write_text(code)
            assert " + 0 rejected" in shell("srgm inspect example.csv")
        else:
            assert language == "text", code


def has_examples(page):
    has_its_own_test = page.parent.name == "data" or page == GUIDE
    return not has_its_own_test and any(kind != "text" for kind, *_ in blocks(page))


@pytest.mark.parametrize("page", [*filter(has_examples, PAGES)], ids=lambda page: page.name)
def test_a_pages_examples_run_and_print_what_it_shows(page):
    follow(page)


def test_the_nightly_guide_leads_to_a_delivered_digest_and_out_of_the_hold(monkeypatch):
    """In one shell, because later steps need the servers that earlier ones start."""
    monkeypatch.delenv("PREFECT_API_URL")
    steps, end = blocks(GUIDE), "End of the step."
    assert {language for language, *_ in steps} == {"sh"}
    script = f"echo {end}\n".join(code for _, code, _ in steps)
    outputs = shell(script.replace("8765", str(free_port()))).split(end)
    for (*_, shown), output in zip(steps, outputs, strict=True):
        assert_shown(shown, output)
    assert "On hold" not in outputs[-2], "The accepted run must not ask for --accept again."
    messages = Path("messages.txt").read_text()
    assert messages.count("srgm: app:") == 1 and "The feed may have stopped" in messages


def test_the_example_data_are_what_their_page_makes():
    follow(REPOSITORY / "data/README.md")
    for path in Path("data").glob("*.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(path.name), pd.read_csv(path))


def test_the_examples_in_the_help_run():
    for command in commands().values():
        assert shell(command.description.partition("Examples:\n")[2].strip())


def test_the_notebook_shows_a_warning_an_answer_a_chart_and_the_decision():
    Path("docs").mkdir()
    notebook = nbformat.read(REPOSITORY / "docs/release_decision.ipynb", as_version=4)
    nbclient.execute(notebook, cwd="docs", timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    warned = "".join(output.get("text", "") for output in outputs)
    shown = [output.data for output in outputs if "data" in output]
    assert warned.count("DataWarning") == 1 and "Every row counts" in warned
    assert any("Met. The target is at most 2" in data.get("text/html", "") for data in shown)
    assert any("image/png" in data for data in shown)
    assert re.search(r"(?s)(uncertain|not_met)\n.* met$", shown[-2]["text/plain"])
    assert Path("docs/release.html").exists()
