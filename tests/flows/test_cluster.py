"""The pipeline on a Dask cluster whose workers run in another folder."""

import gc
import subprocess
import time
import weakref
from contextlib import ExitStack, closing
from contextvars import ContextVar
from dataclasses import replace
from importlib.metadata import version

import distributed
import pytest

from srgm_lib.errors import InputError, TransientError
from srgm_lib.intake import limits
from srgm_lib.intake.kinds.registry import KINDS
from srgm_lib.warehouse import reuse
from srgm_lib.workers import dask_cluster
from tests.flows.running import eventually, results, started, write_counts
from tests.warehouse.services import free_port

pytestmark = pytest.mark.slow


def test_a_cluster_gives_the_local_results_also_when_a_worker_is_killed(
    run, log, tmp_path_factory, monkeypatch
):
    write_counts(log, 24)
    grid = {"optimizers": ["nelder-mead", "powell", "newton"], "force": True}
    local = results(run(**grid).run)
    port, elsewhere = free_port(), tmp_path_factory.mktemp("cluster")
    address = f"tcp://127.0.0.1:{port}"
    loopback = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    options = {"cwd": elsewhere, "stderr": subprocess.DEVNULL}
    with ExitStack() as stack:
        stack.enter_context(started("dask", "scheduler", f"--port={port}", *loopback, **options))
        worker = ["dask", "worker", address, "--nthreads=1", "--no-nanny", *loopback]
        victim, _ = (stack.enter_context(started(*worker, **options)) for _ in range(2))
        client = stack.enter_context(distributed.Client(address, timeout=120, set_as_default=False))
        client.wait_for_workers(2, timeout=120)

        assert results(run(**grid, dask=address).run) == local
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
        assert not any(client.run(lambda: "prefect" in __import__("sys").modules).values())

        def pretend(**others):
            from srgm_lib.versions import versions

            versions().update(others)

        client.run(pretend, scipy="1.0")
        with pytest.raises(InputError, match=r"A worker has scipy 1\.0, not"):
            run(**grid, dask=address)
        client.run(pretend, scipy=version("scipy"))

        save = reuse.save_batch
        monkeypatch.setattr(reuse, "save_batch", lambda *batch: victim.kill() or save(*batch))
        assert results(run(**grid, dask=address).run) == local
        assert len(client.nthreads()) == 1


def test_the_parts_of_a_large_input_are_validated_and_derived_on_the_cluster(
    run, log, tmp_path_factory, monkeypatch
):
    write_counts(log, 6)
    whole = results(run(force=True).run)
    monkeypatch.setattr(limits, "BLOCK_BYTES", 500)
    monkeypatch.setattr(limits, "PARTITION_SERIES", 2)
    assert results(run(force=True).run) == whole
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    loopback = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    options = {"cwd": tmp_path_factory.mktemp("cluster"), "stderr": subprocess.DEVNULL}
    with (
        started("dask", "scheduler", f"--port={port}", *loopback, **options),
        started("dask", "worker", address, "--nthreads=2", "--no-nanny", *loopback, **options),
        distributed.Client(address, timeout=120, set_as_default=False) as client,
    ):
        client.wait_for_workers(1, timeout=120)
        for stage in ("select", "derive"):  # Here, they would now fail.
            monkeypatch.setitem(KINDS, "counts", replace(KINDS["counts"], **{stage: None}))
        assert results(run(force=True, dask=address).run) == whole


def test_a_call_awaits_a_slow_transfer_keeps_nothing_and_gives_up_with_no_workers(monkeypatch):
    class SlowToSend:
        def __reduce__(self):
            time.sleep(0.5)
            return str, ("arrived",)

    monkeypatch.setattr(dask_cluster, "_LOOK_SECONDS", 0.05)
    monkeypatch.setattr(dask_cluster, "_PATIENCE_SECONDS", 1)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=1, **options) as cluster,
        closing(dask_cluster.DaskWorkers(cluster.scheduler_address)) as workers,
    ):
        assert workers.call(SlowToSend) == "arrived"

        # Prefect's context holds a task's arguments, and Dask's timers would hold that context.
        arguments, tables = ContextVar("arguments"), SlowToSend()
        token, kept = arguments.set(tables), weakref.ref(tables)
        workers.call(int)
        arguments.reset(token)
        del tables
        gc.collect()
        assert kept() is None

        cluster.scale(0)
        eventually(lambda: not cluster.scheduler.workers)
        with pytest.raises(TransientError, match="no workers"):
            workers.call(int)
