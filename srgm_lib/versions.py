"""Which code made a result."""

import hashlib
import json
import platform
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import srgm_lib
from srgm_lib.errors import InputError


def digest(*parts: object) -> str:
    """The SHA-256 of values that JSON can hold, and of dates."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()


def source_hash(root: Path) -> str:
    """A hash of a package's files, templates included, whatever their line endings."""
    hashed = hashlib.sha256()
    for path in sorted(root.rglob("*"), key=Path.as_posix):
        name = path.relative_to(root)
        # The suites lie elsewhere in a checkout than in a wheel. They act through the series.
        if path.is_file() and not any(
            p[0] == "." or p in ("__pycache__", "suites") for p in name.parts
        ):
            hashed.update(name.as_posix().encode() + path.read_bytes().replace(b"\r\n", b"\n"))
    return hashed.hexdigest()[:16]


@cache
def versions() -> dict[str, str]:
    """The versions of all that a result depends on. A change in any of them ends all reuse."""
    return {
        "srgm": srgm_lib.__version__,
        "source": source_hash(Path(srgm_lib.__file__).parent),
        "python": ".".join(platform.python_version_tuple()[:2]),
        **{name: version(name) for name in ("numpy", "scipy", "pandas", "pyarrow")},
    }


class CheckedCall:
    """A call for another machine, which must have the same code: its results are stored as ours."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._versions, self._function, self._arguments = versions(), function, arguments

    def __call__(self) -> Any:
        here = versions()
        if self._versions["source"] != here["source"]:
            raise InputError("A worker has another version of srgm: install this one everywhere.")
        if others := [f"{n} {here[n]}, not {v}" for n, v in self._versions.items() if here[n] != v]:
            raise InputError(f"A worker has {'; '.join(others)}. Install the same everywhere.")
        return self._function(*self._arguments)
