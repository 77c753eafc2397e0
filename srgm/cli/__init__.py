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
from typing import Any, NoReturn

from srgm.terminal import tell
from srgm_lib import __version__
from srgm_lib.environment import ONE_THREAD
from srgm_lib.errors import InputError
from srgm_lib.plain_text import harmless

_STUDIES = ("nvp", "neuro-fuzzy")
COMMANDS = {
    "Get an answer": ("fit", "run", "app", "inspect", "show"),
    "Keep it running": ("init", "serve", "status", "backfill", "load", "retract", "export"),
    "Plan and study": ("plan", "simulate", "models", *_STUDIES),
}
_ABOUT = "Failure logs in; checked forecasts and release answers out."
_EPILOG = """\
Start with `srgm fit FILE`. `srgm COMMAND --help` has its flags and examples.
Exit status: 0 done, 2 bad call or bad input, 3 a verdict that --fail-on names,
1 anything else."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {harmless(message)}. See `{self.prog} --help`.\n")


def parser() -> argparse.ArgumentParser:
    form: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter}
    top = _Parser(prog="srgm", usage="srgm COMMAND [flags]", epilog=_EPILOG, **form)
    top.add_argument("--version", action="version", version=f"srgm {__version__}")
    commands = top.add_subparsers(
        prog="srgm", metavar="COMMAND", required=True, help=argparse.SUPPRESS
    )
    lines = [_ABOUT]
    for task, names in COMMANDS.items():
        lines += ["", f"{task}:"]
        for name in names:
            package = "commands.studies" if name in _STUDIES else "commands"
            module = importlib.import_module(f"{__name__}.{package}.{name.replace('-', '_')}")
            about = module.__doc__ or ""
            lines.append(f"  {name:13}{about.splitlines()[0]}")
            # No abbreviations: a later flag could take the meaning of one that a script relies on.
            command = commands.add_parser(name, description=about, allow_abbrev=False, **form)
            module.configure(command)
            command.usage = _usage(command)
            command.set_defaults(execute=module.execute)
    top.description = "\n".join(lines)
    return top


def _usage(command: argparse.ArgumentParser) -> str:
    """Only what must be given: the help lists the rest."""
    words = ["%(prog)s"]
    for action in command._actions:
        if not action.option_strings:
            form = {"*": "[{} ...]", "?": "[{}]"}.get(str(action.nargs), "{}")
            words.append(form.format(action.metavar))
        elif action.required:
            words.append(f"{action.option_strings[0]} {action.metavar}")
    return " ".join([*words, "[flags]"])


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
        status = arguments.execute(arguments)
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
    return status or 0
