"""The Prefect server of a command: the user's if there is one, or else an embedded one."""

import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from srgm.terminal import tell

_PAUSE_SECONDS = 2
_SERVICES = "PREFECT_SERVER_SERVICES"
_SERVER_DEFAULTS = {
    # One write for each event would fall far behind. Prefect rounds the interval down to whole
    # seconds, and spins at 0.
    f"{_SERVICES}_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    f"{_SERVICES}_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    f"{_SERVICES}_EVENT_PERSISTER_BATCH_SIZE": "200",
    f"{_SERVICES}_EVENT_PERSISTER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
}


def users_server() -> str | None:
    """The API address in Prefect's settings: the environment, .env, a TOML file or a profile."""
    if "PREFECT_API_URL" in os.environ:  # It overrides the others, and needs no slow import.
        return os.environ["PREFECT_API_URL"] or None
    from prefect.settings import Settings

    return Settings().api.url or None


class _Embedded:
    """The server's process. One that keeps a schedule is started again if it dies."""

    def __init__(self, scheduler: bool) -> None:
        self.home = home = Path(os.environ.get("PREFECT_HOME") or "~/.srgm/prefect").expanduser()
        home.mkdir(parents=True, exist_ok=True)
        self._scheduler = scheduler
        self._environment = {
            **_SERVER_DEFAULTS,
            **os.environ,
            "PREFECT_HOME": str(home),
            "PREFECT_UI_ENABLED": str(scheduler),
            "PREFECT_UI_STATIC_DIRECTORY": str(home / "ui"),
        }
        self._log = tempfile.TemporaryFile("w+", errors="replace")  # noqa: SIM115
        self._closed, self._starting = threading.Event(), threading.Lock()
        self._port = self._start("0")
        self.url = f"http://127.0.0.1:{self._port}/api"

    def _start(self, port: str) -> str:
        # -P keeps the user's own modules, in the working folder, off the path.
        command = [sys.executable, "-P", "-m", "srgm.server.process", port]
        self._process = subprocess.Popen(
            command + ["--scheduler"] * self._scheduler,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=self._environment,
            text=True,
            start_new_session=True,  # It outlives Ctrl-C for long enough to record it.
        )
        assert self._process.stdout
        return self._process.stdout.readline().strip()

    def wait(self) -> str:
        if "ready\n" not in (self._process.stdout or ()):
            self._log.seek(0)
            cause = "".join(self._log.readlines()[-5:])
            raise OSError(f"The embedded Prefect server, in {self.home}, did not start:\n{cause}")
        if self._scheduler:
            threading.Thread(target=self._revive, daemon=True).start()
        return self.url

    def _revive(self) -> None:
        while True:
            self._process.wait()
            self._closed.wait(_PAUSE_SECONDS)
            with self._starting:
                if self._closed.is_set():
                    return
                tell("The embedded Prefect server has stopped. Starting it again.")
                self._process.communicate()
                self._start(self._port)

    def close(self) -> None:
        with self._starting:
            self._closed.set()
        self._process.communicate()  # It ends when its input is closed.
        self._log.close()


@contextmanager
def prefect_server(*, scheduler: bool = False) -> Iterator[Callable[[], str]]:
    """Starts a server if need be. Enter this before Prefect is imported, which reads the address.

    Gives a function that waits until the server answers, and returns its address.
    """
    must_ask = "PREFECT_API_URL" not in os.environ
    if not os.environ.get("PREFECT_API_URL"):
        # Asking Prefect takes a second or two, in which a server can get on with its start.
        with closing(_Embedded(scheduler)) as server:
            if not users_server():
                _point_at(server, refresh=must_ask)
                yield server.wait
                return
    yield lambda: str(users_server())


def _point_at(server: _Embedded, refresh: bool) -> None:
    os.environ |= {"PREFECT_HOME": str(server.home), "PREFECT_API_URL": server.url}
    for name in ("no_proxy", "NO_PROXY"):
        exempt = os.environ.get(name) or os.environ.get(name.swapcase())
        os.environ[name] = (
            exempt if exempt == "*" else ",".join(filter(None, (exempt, "127.0.0.1")))
        )
    if refresh:
        from prefect.context import refresh_global_settings_context

        refresh_global_settings_context()
