"""Starts the app on loopback, and removes its files when it stops."""

import os
import secrets
import signal
import socket
import webbrowser
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread

import uvicorn

from srgm.app.guard import Guard
from srgm.app.routes import App
from srgm.terminal import tell
from srgm_lib.errors import InputError


def serve(port: int, out: str | None, workers: int | None, opens_browser: bool) -> None:
    """Until Ctrl-C, a request to terminate, or the closing of the terminal."""
    if out and "://" not in out and not Path(out).expanduser().is_dir():
        raise InputError(f"--out {out} is not a folder. Name the one that `srgm run` publishes to.")
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(f"Port {port} cannot be used: {cause}. Leave out --port.") from None
    port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
    with (
        listener,
        suppress(KeyboardInterrupt),
        TemporaryDirectory(prefix="srgm-app-") as folder,
        closing(App(Path(folder), out, workers)) as app,
    ):
        config = uvicorn.Config(
            Guard(app.routes(token), port, token),
            interface="asgi3",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            log_level="error",
        )
        server = _Server(config, app)
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))
        address = f"http://127.0.0.1:{port}/{token}/"
        print(address, flush=True)
        tell("The page is at this address. Ctrl-C stops it.")
        if opens_browser:
            Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        server.run([listener])


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, app: App) -> None:
        super().__init__(config)
        self._app = app

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """It waits for the open requests, so their work must end first."""
        self._app.cancel()
        await super().shutdown(sockets)
