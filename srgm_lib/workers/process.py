"""How a local worker process starts. It imports the library, and never Prefect."""

import gc
import importlib
import os
import signal
import threading
import time
from collections.abc import Sequence

import psutil


def start_worker(parent_id: int, modules: Sequence[str]) -> None:
    # Ctrl-C reaches the whole process group. The parent answers it, and ends the workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with, args=(parent_id,), daemon=True).start()
    for module in modules:
        importlib.import_module(module)
    gc.freeze()  # What the imports made stays, and need not be searched for garbage.


def _exit_with(parent_id: int) -> None:
    try:
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    finally:
        os._exit(1)
