"""A running `srgm app`, and the requests that its page makes."""

import json
import os
import signal
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx

from tests.flows.running import REPOSITORY, started

DATA = REPOSITORY / "data"


@dataclass
class Served:
    """`temporary` is the folder in which the app makes its own."""

    process: subprocess.Popen
    address: str
    temporary: Path
    client: httpx.Client

    def upload(self, name, content):
        return self.client.post("uploads", params={"name": name}, content=content)

    def key(self, name, content=None):
        reply = self.upload(name, (DATA / name).read_bytes() if content is None else content)
        return reply.raise_for_status().json()["key"]

    def analyse(self, log, wanted="reading", fleet="", **settings):
        texts = {name: [str(value)] for name, value in settings.items()}
        body = {"log": log, "fleet": fleet, "wanted": wanted, "settings": texts}
        reply = self.client.post("analysis", json=body).raise_for_status()
        return json.loads(reply.text.splitlines()[-1])

    def files(self):
        return sorted(path.name for path in self.temporary.rglob("*") if path.is_file())


@contextmanager
def served(temporary, *flags):
    environment = os.environ | {"TMPDIR": str(temporary), "BROWSER": "true"}
    with started("srgm", "app", *flags, env=environment) as process:
        address = process.stdout.readline().strip()
        assert address, process.stderr.read()
        with httpx.Client(base_url=address, timeout=300, trust_env=False) as client:
            yield Served(process, address, temporary, client)
        if process.poll() is None:
            process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
        assert process.returncode == 0 and "Traceback" not in errors, errors
