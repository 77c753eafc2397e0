"""The embedded Prefect server's own process: `python -m srgm.server.process PORT [--scheduler]`.

It prints its port (a free one for 0), then `ready`, and ends when its standard input closes, as
that does even when the parent is killed. Its imports are late so that the port is known at once.
"""

import asyncio
import gc
import os
import socket
import sys
import threading
import time
from pathlib import Path

from filelock import FileLock

_EXIT_SECONDS = 30
_BLIND_WAIT_SECONDS = 3


def main() -> None:
    listener = socket.create_server(("127.0.0.1", int(sys.argv[1])))
    print(listener.getsockname()[1], flush=True)
    started, orphaned = threading.Event(), threading.Event()
    threading.Thread(target=_watch_parent, args=(started, orphaned), daemon=True).start()
    asyncio.run(_serve(listener, "--scheduler" in sys.argv, started, orphaned))
    os._exit(0)  # Unloading Prefect would take another second or two.


def _watch_parent(started: threading.Event, orphaned: threading.Event) -> None:
    sys.stdin.read()
    orphaned.set()
    if started.is_set():
        time.sleep(_EXIT_SECONDS)
    os._exit(1)


async def _serve(
    listener: socket.socket, scheduler: bool, started: threading.Event, orphaned: threading.Event
) -> None:
    gc.disable()  # Collecting while the server's many classes are built costs a quarter more.
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=not scheduler, final=True)
    gc.freeze()
    gc.enable()
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=5))
    # Two first starts would race to create the database.
    with FileLock(Path(os.environ["PREFECT_HOME"]) / "srgm-start.lock"):
        if orphaned.is_set():
            return
        started.set()
        serving = asyncio.create_task(server.serve([listener]))
        while not (server.started or serving.done()):
            await asyncio.sleep(0.02)
    if server.started and not orphaned.is_set():
        print("ready", flush=True)
    while not (orphaned.is_set() or serving.done()):
        await asyncio.sleep(0.05)
    await _history_is_read()
    server.should_exit = True
    await serving


async def _history_is_read() -> None:
    """Task history arrives as events, and a server that stops drops those still in its queues."""
    quiet = 0
    while quiet < 3:
        await asyncio.sleep(0.05)
        try:
            from prefect.server.utilities.messaging.memory import Topic

            waiting = any(each._queue.qsize() for each in Topic.by_name("events")._subscriptions)
        except (ImportError, AttributeError, TypeError):
            # Prefect has no public way to tell, and any release may change the private one.
            await asyncio.sleep(_BLIND_WAIT_SECONDS)
            return
        quiet = 0 if waiting else quiet + 1


if __name__ == "__main__":
    main()
