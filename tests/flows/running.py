"""Ways to start the command, wait for things, and look at what a run left."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import pyarrow as pa

from srgm_lib.analysis import TABLE_NAMES
from srgm_lib.models import simulate
from srgm_lib.warehouse import open_store, read_table

REPOSITORY = Path(__file__).parents[2]
PROGRAMS = Path(sys.executable).parent
QUICK = {
    "group_by": ["series"],
    "models": ["goel_okumoto", "weibull"],
    "optimizers": ["newton"],
    "workers": 1,
}


def flags(**settings):
    written = {**QUICK, **settings}
    return [
        f"--{name.replace('_', '-')}={','.join(value) if isinstance(value, list) else value}"
        for name, value in written.items()
    ]


def write_counts(path, n_series, seed=0):
    rows = simulate(
        "goel_okumoto", {"a": 200, "b": 0.08}, end_time=24, n_series=n_series, seed=seed
    )
    rows.to_csv(path, index=False)
    return path


def write_field_log(path):
    parameters = {"a": 300, "b": 0.03}
    rows = simulate("goel_okumoto", parameters, end_time=60, kind="field_log", units=400)
    rows.to_csv(path, index=False)
    return path


def eventually(look, seconds=120):
    """The first true value that `look` gives."""
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline, f"Still waiting after {seconds} s."
        time.sleep(0.1)
    return found


def family(process):
    return psutil.Process(process.pid).children(recursive=True)


def alive(processes):
    living = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                living.append(process)
    return living


@contextmanager
def started(program, *arguments, **options):
    """A program in a process group of its own. It and its children are killed on leaving."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    # A shell's background job ignores Ctrl-C, and its children would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    command = [PROGRAMS / program, *map(str, arguments)]
    with subprocess.Popen(command, text=True, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                members = [psutil.Process(process.pid), *family(process)]
                for member in members:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()


def finished(program, *arguments, **options):
    with started(program, *arguments, **options) as process:
        output, errors = process.communicate(timeout=600)
    return process.returncode, output, errors


def answers(url):
    with suppress(httpx.TransportError):
        return httpx.get(url).is_success


def ask(server, path, **body):
    """As Prefect's own client does, it asks again while the server's database is busy."""

    def answer():
        reply = httpx.post(f"{server}/{path}", json=body, timeout=60)
        return reply.status_code != 503 and reply

    return eventually(answer).raise_for_status().json()


def table(published, name, out="out"):
    return read_table(open_store(out), published.run, name)


def results(run, out="out"):
    """A run's analysis tables, without the columns that name the run."""
    tables = {name: read_table(open_store(out), run, name) for name in TABLE_NAMES}
    # As outside a published run: the age of a verdict depends on the runs before it.
    selected = tables["selected"]
    place, unknown = (
        selected.column_names.index("verdict_since"),
        pa.nulls(len(selected), pa.date32()),
    )
    tables["selected"] = selected.set_column(place, "verdict_since", unknown)
    return {name: rows.drop_columns(["run_id", "as_of"]) for name, rows in tables.items()}


def events(server, name, dataset):
    wanted = {"event": {"name": [name]}, "resource": {"labels": {"srgm.dataset": dataset}}}
    return eventually(lambda: ask(server, "events/filter", filter=wanted)["events"])
