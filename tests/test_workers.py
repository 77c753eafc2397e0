import os
import signal
import sys
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor

import psutil
import pytest

from srgm_lib import versions
from srgm_lib.errors import InputError, TransientError
from srgm_lib.settings import Settings
from srgm_lib.workers.pool import open_workers, warm_workers


def test_a_worker_has_one_blas_thread_and_no_prefect():
    def look():
        return os.environ["OPENBLAS_NUM_THREADS"], {"prefect", "srgm_lib.analysis"} & {*sys.modules}

    with open_workers(Settings(workers=1), ["srgm_lib.analysis"]) as workers:
        assert workers.call(look) == ("1", {"srgm_lib.analysis"})


def test_a_killed_worker_is_a_passing_fault_and_is_replaced():
    with open_workers(Settings(workers=1)) as workers:
        first = workers.call(os.getpid)
        with pytest.raises(TransientError):
            workers.call(os.kill, first, signal.SIGKILL)
        assert workers.call(os.getpid) != first


def test_closing_ends_a_long_call_and_its_process():
    with ThreadPoolExecutor(1) as thread:
        with open_workers(Settings(workers=1)) as workers:
            worker = workers.call(os.getpid)
            call = thread.submit(workers.call, time.sleep, 600)
            time.sleep(0.2)
        with pytest.raises(CancelledError):
            call.result(timeout=30)
    assert not psutil.pid_exists(worker)


def test_a_flow_takes_over_the_workers_that_were_warmed_up():
    with warm_workers(Settings(workers=1), ["colorsys"]):
        for is_warm in (True, False):
            with open_workers(Settings(workers=1)) as workers:
                assert workers.call(lambda: "colorsys" in sys.modules) == is_warm


def test_a_machine_with_other_code_refuses_the_call(monkeypatch):
    call = versions.CheckedCall(abs, (-1,))
    assert call() == 1
    monkeypatch.setattr(versions, "versions", lambda: {"source": "older"})
    with pytest.raises(InputError, match="another version of srgm"):
        call()
