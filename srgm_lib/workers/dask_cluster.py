"""The workers of an existing Dask cluster. Data and results travel as messages, never as files."""

import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextvars import Context
from threading import Event
from typing import Any, TypeVar

import distributed

from srgm_lib.errors import InputError, TransientError
from srgm_lib.versions import CheckedCall
from srgm_lib.workers import Workers

R = TypeVar("R")

_LOOK_SECONDS, _PATIENCE_SECONDS, _TRANSFER_SECONDS = 2, 120, 600


class DaskWorkers(Workers):
    is_remote = True

    def __init__(self, address: str) -> None:
        self._address = address
        self._closed = False
        try:
            # A client made with a malformed address hangs for a minute when it is collected.
            distributed.comm.get_address_host_port(address)
            self._client = distributed.Client(address, set_as_default=False)
        except ValueError as error:
            raise InputError(f"--dask {address}: {error}. Write tcp://HOST:PORT.") from None
        except OSError:
            raise TransientError(f"No Dask scheduler answers at {address}.") from None
        self.size = max(sum(self._client.nthreads().values()), 1)

    def call(self, function: Callable[..., R], *arguments: Any) -> R:
        # Wrapped in one callable, so that Dask looks for no tasks or keys among the arguments.
        call = CheckedCall(function, arguments)
        try:
            # Dask's timers keep their context, and Prefect's holds all of a task's arguments.
            return Context().run(lambda: self._result(self._client.submit(call, pure=False)))
        except ModuleNotFoundError as error:
            raise InputError(f"Install srgm on the Dask scheduler and workers: {error}.") from None
        except (distributed.KilledWorker, CancelledError, OSError) as error:
            if self._closed:
                raise CancelledError from None
            raise TransientError(f"The Dask cluster at {self._address} failed: {error}") from None

    def _result(self, future: distributed.Future) -> Any:
        """Waits for as long as the cluster has workers.

        Not by short time-outs of `result`: each cancels a transfer under way, so that a slow one
        never ends, and Dask can fail in the cancelling.
        """
        done, staffed_at = Event(), time.monotonic()
        future.add_done_callback(lambda _: done.set())
        while not done.wait(_LOOK_SECONDS):
            if self._closed:
                raise CancelledError
            staffed_at = time.monotonic() if self._client.nthreads() else staffed_at
            if time.monotonic() - staffed_at > _PATIENCE_SECONDS:
                raise TimeoutError("it has no workers.")
        return future.result(timeout=_TRANSFER_SECONDS)

    def close(self) -> None:
        self._closed = True
        self._client.close()
