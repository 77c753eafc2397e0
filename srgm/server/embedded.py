"""The Prefect server of a command: the user's if there is one, or else an embedded one."""

import os
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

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
    """The API address in the environment or, failing that, in the active Prefect profile."""
    if "PREFECT_API_URL" in os.environ:
        return os.environ["PREFECT_API_URL"] or None
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect"))
    path = Path(os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml")).expanduser()
    with suppress(OSError, KeyError, tomllib.TOMLDecodeError):
        profiles = tomllib.loads(path.read_text(encoding="utf-8"))
        active = os.environ.get("PREFECT_PROFILE") or profiles["active"]
        return profiles["profiles"][active]["PREFECT_API_URL"]
    return None


@contextmanager
def prefect_server(*, scheduler: bool = False) -> Iterator[Callable[[], str]]:
    """Starts a server if need be. Enter this before Prefect is imported, which reads the address.

    Gives a function that waits until the server answers, and returns its address.
    """
    if users := users_server():
        yield lambda: str(users)
        return
    home = Path(os.environ.get("PREFECT_HOME") or "~/.srgm/prefect").expanduser()
    home.mkdir(parents=True, exist_ok=True)
    os.environ["PREFECT_HOME"] = str(home)
    ui = {"PREFECT_UI_ENABLED": str(scheduler), "PREFECT_UI_STATIC_DIRECTORY": str(home / "ui")}
    with (
        tempfile.TemporaryFile("w+", errors="replace") as log,
        subprocess.Popen(
            # -P keeps the user's own modules, in the working folder, off the path.
            [sys.executable, "-P", "-m", "srgm.server.process", *["--scheduler"] * scheduler],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env={**_SERVER_DEFAULTS, **os.environ, **ui},
            text=True,
            start_new_session=True,  # It outlives Ctrl-C for long enough to record it.
        ) as process,
    ):
        assert process.stdin and process.stdout
        lines = process.stdout
        url = os.environ["PREFECT_API_URL"] = f"http://127.0.0.1:{lines.readline().strip()}/api"
        for name in ("no_proxy", "NO_PROXY"):
            exempt = os.environ.get(name) or os.environ.get(name.swapcase())
            os.environ[name] = (
                exempt if exempt == "*" else ",".join(filter(None, (exempt, "127.0.0.1")))
            )

        def wait() -> str:
            if "ready\n" not in lines:
                log.seek(0)
                cause = "".join(log.readlines()[-5:])
                raise OSError(f"The embedded Prefect server, in {home}, did not start:\n{cause}")
            return url

        try:
            yield wait
        finally:
            process.stdin.close()
            process.wait()
