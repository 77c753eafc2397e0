"""The `srgm` command."""

import argparse
import atexit
import gc
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence

from srgm.terminal import tell
from srgm_lib import __version__
from srgm_lib.errors import InputError
from srgm_tasks.worker_process import ONE_THREAD

COMMANDS = (
    "run",
    "fit",
    "inspect",
    "show",
    "status",
    "serve",
    "backfill",
    "load",
    "plan",
    "simulate",
    "models",
    "init",
    "nvp",
    "neuro-fuzzy",
)


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="srgm",
        description="Failure logs in; checked forecasts and release answers out.",
        epilog="Exit status: 0 done, 2 bad call or bad input, 1 anything else.",
    )
    top.add_argument("--version", action="version", version=f"srgm {__version__}")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = importlib.import_module(f"{__name__}.commands.{name.replace('-', '_')}")
        about = module.__doc__ or ""
        # No abbreviations: a later flag could take the meaning of one that a script relies on.
        command = commands.add_parser(
            name, help=about.partition("\n")[0], description=about, allow_abbrev=False
        )
        module.configure(command)
        command.set_defaults(execute=module.execute)
    return top


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command, and gives its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    # Imports make most of a command's objects, and those live to its end. Python's defaults would
    # search them for garbage again and again, and once more at the exit: a quarter of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    arguments = parser().parse_args(argv)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        arguments.execute(arguments)
        sys.stdout.flush()
    except InputError as error:
        tell(f"srgm: {error}")
        return 2
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        tell(f"srgm: {error.filename}: {error.strerror}." if error.filename else f"srgm: {error}")
        return 1
    except KeyboardInterrupt:
        tell("srgm: interrupted.")
        return 1
    finally:
        signal.signal(signal.SIGTERM, before)
    return 0
