"""Open a page in your browser: drop a file, and get the answer.

The page is for one user on this machine. With --out, it also lists the runs
that are published there. Ctrl-C stops it, and removes the uploaded files.

Examples:
  srgm app
  srgm app --port 8200 --out out
"""

import argparse

from srgm_lib.errors import InputError
from srgm_lib.settings.operating import PublishingSettings, WorkerSettings

_HIGHEST_PORT = 65535


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--port", type=int, default=0, metavar="N", help="Port to listen on; default: a free one.")
    add("--out", metavar="FOLDER", help="Folder or s3:// address of published runs to list.")
    add("--workers", metavar="COUNT", help=WorkerSettings.model_fields["workers"].description)
    add("--no-browser", action="store_true", help="Print the address, and do not open it.")


def execute(arguments: argparse.Namespace) -> None:
    from srgm.app.server import serve

    if not 0 <= arguments.port <= _HIGHEST_PORT:
        raise InputError(f"--port must be a number from 1 to {_HIGHEST_PORT}.")
    out = None if arguments.out is None else PublishingSettings.of(out=arguments.out).out
    workers = WorkerSettings.of(workers=arguments.workers).workers
    serve(arguments.port, out, workers, opens_browser=not arguments.no_browser)
