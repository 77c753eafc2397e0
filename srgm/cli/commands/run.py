"""Answer as `fit` does, and publish the tables and a report.

It runs the Prefect flow. TIME and RATE are in the data's unit of time.

Examples:
  srgm run data/simulated_vehicles.csv --target-intensity 0.005
  srgm run data/simulated_counts.csv --optimizers newton --out results
"""

import argparse
import json
import os
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from srgm.cli.answer import add_table, errors_go_elsewhere, exit_status, print_answer, wanted_table
from srgm.cli.flags import add_inputs, add_settings, read_inputs, read_settings
from srgm.cli.output import print_table
from srgm.terminal import tell
from srgm_lib.errors import InputError
from srgm_lib.settings import Settings

_MOST_NAME_BYTES = 510 * 1024  # A Prefect server takes 512 KiB of parameters, settings included.


def configure(parser: argparse.ArgumentParser) -> None:
    add_inputs(parser)
    add_table(parser)
    add_settings(parser, Settings)


def refuse_early(inputs: Sequence[str], settings: Settings, table: str | None = None) -> None:
    """Raises the errors of a mistyped name now, and not after the wait for a server."""
    if len(json.dumps(inputs, separators=(",", ":"))) > _MOST_NAME_BYTES:
        raise InputError(
            f"The names of these {len(inputs):,} inputs are more than Prefect can record of a run. "
            "Name their folder, or put the pattern in quotes, as in "
            f"'{Path(inputs[0]).parent / '*'}{Path(inputs[0]).suffix}'."
        )
    from srgm_lib.analysis import make_plan
    from srgm_lib.outputs import Outputs
    from srgm_lib.warehouse import open_store

    make_plan(settings)
    if table not in (None, *(names := Outputs.of(settings).tables)):
        among = " among --tables" * bool(settings.tables)
        raise InputError(f"There is no table {table!r}{among}. The tables are {', '.join(names)}.")
    if settings.series_settings:
        from srgm_lib.intake import with_series_settings

        with_series_settings(settings)
    if settings.kind:
        from srgm_lib.intake.kinds.registry import allowed_kinds

        allowed_kinds(settings)
    open_store(settings.out)
    for name in inputs:
        if "://" not in name and not set("*?[") & set(name) and not os.path.exists(name):  # noqa: PTH110
            from srgm_lib.intake import ingest

            ingest([name], settings)


def load_validator() -> None:
    from srgm_lib.intake import preload

    preload()


def launch_pipeline(
    inputs: Sequence[str], settings: Settings, table: str | None = None
) -> AbstractContextManager[Any]:
    from srgm.server.launch import launch

    return launch(
        "srgm_flows.pipeline:pipeline",
        settings,
        preload=["srgm_lib.analysis"],
        first=lambda: refuse_early(inputs, settings, table),
        meanwhile=load_validator if settings.expectations else None,
    )


def execute(arguments: argparse.Namespace) -> int:
    settings, inputs = read_settings(arguments, Settings), read_inputs(arguments)
    name = wanted_table(arguments)
    with launch_pipeline(inputs, settings, name) as pipeline:
        published = pipeline(inputs, settings)
    import pyarrow as pa

    from srgm_lib.outputs import Outputs
    from srgm_lib.report import summary
    from srgm_lib.warehouse import open_store, read_table

    store, report = open_store(settings.out), f"{published.address}/report.html"
    has_report = Outputs.of(settings).has_report
    if name is None and not has_report:
        rows = {"table": [*published.run.tables], "rows": [*published.run.tables.values()]}
        print_table(pa.table(rows))
    elif name is None:
        answer = json.loads(store.read(f"{published.run.folder}/{summary.FILE}"))
        print_answer(summary.Summary(**answer), settings, f"Open {report}")
    else:
        print_table(read_table(store, published.run, name), arguments.format)
    if has_report and (name or errors_go_elsewhere()):
        tell(f"Report: {report}")
    verdicts = read_table(store, published.run, "selected", ["verdict"])["verdict"].to_pylist()
    return exit_status(verdicts, read_table(store, published.run, "checks", ["passed"]), settings)
