"""The workers of an existing Dask cluster. Data and results travel as messages, never as files."""

import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any, TypeVar

import distributed

from srgm_lib.errors import InputError, TransientError
from srgm_lib.warehouse.versions import CheckedCall

R = TypeVar("R")

_PATIENCE_SECONDS = 120


class DaskWorkers:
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
            return self._result(self._client.submit(call, pure=False))
        except ModuleNotFoundError as error:
            raise InputError(f"Install srgm on the Dask scheduler and workers: {error}.") from None
        except (distributed.KilledWorker, CancelledError, OSError) as error:
            if self._closed:
                raise CancelledError from None
            raise TransientError(f"The Dask cluster at {self._address} failed: {error}") from None

    def _result(self, future: distributed.Future) -> Any:
        """Waits for as long as the cluster has workers."""
        staffed_at = time.monotonic()
        while time.monotonic() - staffed_at < _PATIENCE_SECONDS:
            try:
                return future.result(timeout=10)
            except TimeoutError:
                staffed_at = time.monotonic() if self._client.nthreads() else staffed_at
        raise TimeoutError("it has no workers.")

    def close(self) -> None:
        self._closed = True
        self._client.close()
