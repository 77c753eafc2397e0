"""Runs that are killed, starved or raced, each as a process of its own."""

import csv
import os
import re
import signal
import sqlite3
import subprocess
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from srgm_lib.warehouse import list_runs, open_store, read_current
from tests.flows.running import (
    alive,
    eventually,
    family,
    finished,
    flags,
    results,
    started,
    table,
    write_counts,
    write_field_log,
)
from tests.warehouse.services import query

pytestmark = pytest.mark.slow

WAREHOUSE = "duckdb:///w.duckdb"
SLOW = {"optimizers": ["nelder-mead", "powell", "newton"], "workers": 2}

# The command, but it freezes on the nth call of a function, there to be killed.
FREEZING = """
import itertools, pkgutil, sys, time
from srgm.cli import main
owner, _, name = sys.argv[1].rpartition(".")
owner, calls = pkgutil.resolve_name(owner), itertools.count(1)
real = getattr(owner, name)
def freezing(*arguments, **options):
    if next(calls) >= int(sys.argv[2]):
        print("frozen", flush=True)
        time.sleep(600)
    return real(*arguments, **options)
setattr(owner, name, freezing)
sys.exit(main(sys.argv[3:]))
"""


def kill_at(function, call, *arguments, ready=lambda: True):
    with started("python", "-c", FREEZING, function, call, "run", *arguments) as process:
        assert process.stdout.readline().startswith("frozen"), process.stderr.read()
        eventually(ready)
        children = family(process)
        process.kill()
        process.wait()
        eventually(lambda: not alive(children))


def seen():
    """The series in the current Parquet run and in the warehouse, by two tables each."""
    names = ("selected", "series")
    in_sql = [query(WAREHOUSE, f"SELECT count(*) FROM latest_{name}")[0][0] for name in names]
    return [len(read_current("out", name, latest=True)) for name in names] + in_sql


def assert_every_run_is_whole():
    store = open_store("out")
    runs = list_runs(store)
    assert sorted(run.run_id for run in runs) == store.names("runs")
    for run in runs:
        assert {"report.html", *(f"{name}.parquet" for name in run.tables)} <= {
            *store.names(run.folder)
        }


@pytest.mark.parametrize(
    ("function", "call", "published"),
    [
        pytest.param("srgm_lib.intake.ingestion.load", 1, False, id="read"),
        pytest.param("srgm_lib.intake.ingestion.validate", 1, False, id="validate"),
        pytest.param("srgm_lib.intake.ingestion.derive", 1, False, id="derive"),
        pytest.param("srgm_lib.workers.pool.LocalWorkers.call", 1, False, id="analyse"),
        pytest.param("srgm_lib.report.run_report.RunReport.page", 1, False, id="report"),
        pytest.param("srgm_lib.warehouse.spool.Spool._append", 9, False, id="gather"),
        pytest.param("srgm_lib.warehouse.folder_store.FolderStore.write", 9, False, id="write"),
        pytest.param("srgm_lib.warehouse.folder_store.FolderStore.reveal", 1, False, id="commit"),
        pytest.param("srgm_lib.warehouse.loads.sql.read_batches", 12, True, id="load"),
    ],
)
def test_after_sigkill_readers_see_old_or_new_and_the_next_run_succeeds(
    run, log, function, call, published
):
    run(warehouse=WAREHOUSE)
    write_counts(log, 4, seed=1)
    kill_at(function, call, log, *flags(warehouse=WAREHOUSE))
    assert seen() == ([4, 4, 3, 3] if published else [3, 3, 3, 3])
    assert_every_run_is_whole()
    assert run(warehouse=WAREHOUSE).is_new != published
    assert seen() == [4, 4, 4, 4]
    assert len(list_runs(open_store("out"))) == 2
    assert list(Path("out/.work").glob("*/*")) == []


def test_a_killed_run_resumes_from_its_finished_batches(run, log):
    write_counts(log, 12)

    def saved():
        return list(Path("out").rglob("*.zip"))

    kill_at("srgm_lib.warehouse.reuse.save_batch", 2, log, *flags(**SLOW), ready=saved)
    resumed = run(**SLOW)
    assert sum(table(resumed, "fingerprints")["reused"].to_pylist()) == 4
    assert results(resumed.run) == results(run(**SLOW, force=True).run)


@pytest.fixture
def small_disk(log):
    Path("out").mkdir()
    folder = Path("out").resolve()
    if (
        os.geteuid()
        or subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", folder]).returncode
    ):
        pytest.skip("Only root can mount a small disk to fill")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


def test_a_full_disk_leaves_the_old_run_and_no_litter(run, log, small_disk):
    old = run()
    write_counts(log, 4, seed=1)
    disk = os.statvfs(small_disk)
    size = sum(path.stat().st_size for path in Path(old.address).rglob("*"))
    (small_disk / "ballast").write_bytes(bytes(disk.f_bavail * disk.f_frsize - size // 2))
    status, _, errors = finished("srgm", "run", log, *flags())
    assert status == 1
    assert "No space left on device" in errors and "Traceback" not in errors
    assert list_runs(open_store("out")) == [old.run]
    assert_every_run_is_whole()
    assert list(Path("out/.work/drafts").iterdir()) == []
    (small_disk / "ballast").unlink()
    assert len(table(run(), "selected")) == 4


def read_until(process, words):
    lines = []
    for line in process.stderr:
        lines.append(line)
        if words in line:
            return
    pytest.fail("".join(lines))


def test_a_killed_worker_costs_only_a_retry(run, log):
    write_counts(log, 24)
    with started("srgm", "run", log, *flags(**SLOW)) as process:
        read_until(process, "Fitting")
        next(child for child in family(process) if "LokyProcess" in str(child.cmdline())).kill()
        errors = process.stderr.read()
        assert process.wait() == 0, errors
    assert "A worker process died" in errors and "Traceback" not in errors
    (survivor,) = list_runs(open_store("out"))
    assert results(survivor) == results(run(**SLOW, force=True).run)


@pytest.mark.parametrize(
    ("moment", "sent"),
    [
        ("Starting", signal.SIGINT),
        ("Fitting", signal.SIGINT),
        ("Fitting", signal.SIGTERM),
        ("Fitting", signal.SIGKILL),
    ],
)
def test_a_signal_leaves_no_process_behind_and_never_status_0(log, moment, sent):
    write_counts(log, 40)
    with started("srgm", "run", log, *flags(**SLOW)) as process:
        read_until(process, moment)
        eventually(lambda: len(family(process)) >= 4)
        children = family(process)
        assert any("srgm.server.process" in str(child.cmdline()) for child in children)
        # Ctrl-C goes to the whole group, as from a terminal.
        (os.killpg if sent == signal.SIGINT else os.kill)(process.pid, sent)
        assert process.wait(60) != 0
        eventually(lambda: not alive(children), 40 if sent == signal.SIGKILL else 5)
        if sent != signal.SIGKILL:
            assert process.stderr.read().endswith("srgm: interrupted.\n")
    assert list_runs(open_store("out")) == []


def test_two_runs_at_once_on_a_new_home_publish_once_and_keep_their_whole_history(log, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(Path("home").resolve()))
    write_counts(log, 40)
    given = flags(**SLOW, warehouse=WAREHOUSE)
    with ExitStack() as stack:
        processes = [stack.enter_context(started("srgm", "run", log, *given)) for _ in range(2)]
        outputs = [process.communicate(timeout=600) for process in processes]
    assert [process.returncode for process in processes] == [0, 0], outputs
    assert len(list_runs(open_store("out"))) == 1
    assert seen() == [40] * 4
    errors = "".join(errors for _, errors in outputs)
    assert (errors.count("Published out"), errors.count("Nothing new to publish")) == (1, 1)
    with closing(sqlite3.connect("home/prefect.db")) as history:
        tasks = history.execute("SELECT name, state_type FROM task_run").fetchall()
        assert history.execute("SELECT state_type FROM flow_run").fetchall() == [("COMPLETED",)] * 2
    assert {state for _, state in tasks} == {"COMPLETED"}
    reused = sum(int(number) for number in re.findall(r"Reusing the results of (\d+)", errors))
    fitted = 40 * errors.count("Fitting: 100%") - reused
    assert sum(" batch " in name for name, _ in tasks) == fitted >= 40
    assert sum(name.startswith("load") for name, _ in tasks) == 2


def test_a_run_shows_progress_and_its_answer_and_no_library_noise(log, monkeypatch, tmp_path):
    monkeypatch.delenv("PREFECT_HOME")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("COLUMNS", "120")
    status, output, errors = finished("srgm", "run", log, *flags())
    (published,) = list_runs(open_store("out"))
    assert (status, errors.splitlines()) == (
        0,
        [
            "Starting Prefect.",
            "Read 72 rows: 72 used, in 3 series.",
            "Fitting: 100%",
            f"Published out/{published.folder}",
            f"Report: out/{published.folder}/report.html",
        ],
    )
    assert re.search(r"(?m)^simulated_1 +rarer +[\d.]+ \(\d+ to \d+\) +6 time units", output)
    words = finished("srgm", "fit", log, *flags())[1]
    assert (
        output.partition("Next")[0].splitlines()[1:] == words.partition("Next")[0].splitlines()[1:]
    )
    table = finished("srgm", "run", log, *flags(), "--format=csv")[1]
    assert [row["trend"] for row in csv.DictReader(table.splitlines())] == ["growth"] * 3
    assert Path(".srgm/prefect/prefect.db").exists() and not Path(".prefect").exists()


def test_a_backfill_sees_only_the_past_and_goes_on_after_a_date_with_no_data(server, log):
    cars = write_field_log(Path("cars.csv"))
    dates = ["--from=2019-06-01", "--to=2021-01-21", "--every=300"]
    status, output, errors = finished("srgm", "backfill", cars, *dates, *flags(group_by=[]))
    assert (status, len(output.splitlines())) == (2, 2), errors
    assert "1 of 3 dates failed, the first being 2019-06-01" in errors
    failures = read_current("out", "failures").to_pandas()
    assert sorted({str(day) for day in failures.as_of}) == ["2020-03-27", "2021-01-21"]
    assert (failures.failure_date <= failures.as_of).all()
    status, _, errors = finished("srgm", "backfill", log, *dates, *flags())
    assert status == 2 and "has no dates" in errors
