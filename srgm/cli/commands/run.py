"""Run the pipeline, and publish its tables and report."""

import argparse
import json
import os
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from srgm.cli.flags import add_inputs, add_settings, read_inputs, read_settings
from srgm.cli.output import explain_figures, print_table
from srgm.terminal import tell
from srgm_lib.errors import InputError
from srgm_lib.settings import Settings

_SHOWN = ("series", "model", "trend", "remaining_failures", "intensity", "verdict")
_MOST_SHOWN = 40
_MOST_NAME_BYTES = 510 * 1024  # A Prefect server takes 512 KiB of parameters, settings included.


def configure(parser: argparse.ArgumentParser) -> None:
    add_inputs(parser)
    add_settings(parser, Settings)


def refuse_early(inputs: Sequence[str], settings: Settings) -> None:
    """Raises the errors of a mistyped name now, and not after the wait for a server."""
    if len(json.dumps(inputs, separators=(",", ":"))) > _MOST_NAME_BYTES:
        raise InputError(
            f"The names of these {len(inputs):,} inputs are more than Prefect can record of a run. "
            "Name their folder, or put the pattern in quotes, as in "
            f"'{Path(inputs[0]).parent / '*'}{Path(inputs[0]).suffix}'."
        )
    from srgm_lib.analysis import make_plan
    from srgm_lib.warehouse import open_store

    make_plan(settings)
    if settings.kind:
        from srgm_lib.intake.kinds.registry import allowed_kinds

        allowed_kinds(settings)
    open_store(settings.out)
    for name in inputs:
        if "://" not in name and not set("*?[") & set(name) and not os.path.exists(name):  # noqa: PTH110
            from srgm_lib.intake import read

            read([name], settings)


def load_validator() -> None:
    from srgm_lib.intake import preload

    preload()


def launch_pipeline(inputs: Sequence[str], settings: Settings) -> AbstractContextManager[Any]:
    from srgm.server.launch import launch

    return launch(
        "srgm_flows.pipeline:pipeline",
        settings,
        preload=["srgm_lib.analysis"],
        first=lambda: refuse_early(inputs, settings),
        meanwhile=load_validator,
    )


def execute(arguments: argparse.Namespace) -> None:
    settings, inputs = read_settings(arguments, Settings), read_inputs(arguments)
    with launch_pipeline(inputs, settings) as pipeline:
        published = pipeline(inputs, settings)
    from srgm_lib.warehouse import open_store, read_table

    store = open_store(settings.out)
    selected = read_table(store, published.run, "selected", _SHOWN)
    series = read_table(store, published.run, "series").slice(0, _MOST_SHOWN).to_pylist()
    units = [
        f"{row['time_unit']}{' and unit at risk' if row['has_exposure'] else ''}" for row in series
    ]
    print_table(selected.slice(0, _MOST_SHOWN).add_column(len(_SHOWN) - 1, "per", [units]))
    explain_figures({row["kind"] for row in series}, any(row["has_exposure"] for row in series))
    if len(selected) > _MOST_SHOWN:
        tell(f"And {len(selected) - _MOST_SHOWN:,} more series: see `srgm show selected`.")
    tell(f"Report: {published.address}/report.html")
