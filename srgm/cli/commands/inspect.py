"""Say how an input is read, before you trust an answer.

It shows each choice with its reason, what became of the rows, the first points
of the series, and any warnings.

Examples:
  srgm inspect data/simulated_vehicles.csv --save vehicles.toml
  srgm inspect data/simulated_tracker.csv --where Type=Bug --period month
"""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from srgm.cli.answer import width
from srgm.cli.flags import add_inputs, add_settings, read_inputs, read_settings
from srgm.terminal import tell
from srgm_lib.errors import InputError
from srgm_lib.plain_text import wrapped
from srgm_lib.settings import Settings
from srgm_lib.settings.intake import IntakeSettings

if TYPE_CHECKING:
    from srgm_lib.intake import Intake

_MOST_SERIES, _MOST_POINTS = 5, 6


def configure(parser: argparse.ArgumentParser) -> None:
    add_inputs(parser)
    about = "Write the choices, and any other flags of `srgm run`, as a config file."
    parser.add_argument("--save", metavar="FILE", help=about)
    add_settings(
        parser, Settings, hidden=Settings.model_fields.keys() - IntakeSettings.model_fields.keys()
    )


def execute(arguments: argparse.Namespace) -> None:
    from srgm_lib.intake.detect.detection import detect
    from srgm_lib.intake.ingestion import follow, load
    from srgm_lib.intake.parsing import as_read
    from srgm_lib.intake.sources.series_settings import with_series_settings
    from srgm_lib.report.reading import HEADING, config_file, in_full

    inputs = read_inputs(arguments)
    settings = read_settings(arguments, Settings if arguments.save else IntakeSettings)
    path = Path(arguments.save or "").expanduser()
    if arguments.save and path.exists() and not path.read_bytes().startswith(HEADING.encode()):
        raise InputError(f"{path} exists already, and --save did not write it: name another file.")
    resolved = with_series_settings(settings)
    reading = detect(loaded := load(inputs, settings), resolved.of_any())
    # These come first, for they explain most refusals of the rows, and an edit may mend those.
    _print(in_full(reading, as_read(loaded, reading).sheets))
    if arguments.save:
        given = settings.model_dump(mode="json", exclude_unset=True)
        path.write_text(config_file(reading, {"inputs": inputs, **given}), encoding="utf-8")
        tell(f"Wrote {path}. Edit it if needed, then: srgm run --config {path}")
    _print(_outcome(follow(loaded, reading, resolved)))


def _print(lines: Iterable[tuple[str, str]]) -> None:
    for label, text in lines:
        print(*wrapped(label, text, width()), sep="\n", flush=True)


def _outcome(data: "Intake") -> Iterator[tuple[str, str]]:
    from srgm_lib.intake.notes import counted
    from srgm_lib.warehouse.export import warning_lines

    units = ", ".join(sorted({one.time_unit for block in data.blocks() for one in block.series}))
    yield "Unit", units + (f", as of {data.as_of}" if data.as_of else "")
    rows = data.accounting
    repeats = f" ({counted(rows.duplicates, 'duplicate')})" if rows.duplicates else ""
    fates = f"{rows.used:,} used + {rows.rejected:,} rejected + {rows.filtered:,} filtered out"
    yield "Rows", f"{rows.read:,} read = {fates}{repeats} + {rows.after_as_of:,} after as-of"
    for one in next(data.blocks()).series[:_MOST_SERIES]:
        first = zip(one.t[:_MOST_POINTS], one.failures, strict=False)
        points = ", ".join(f"{t:.7g}" if one.is_times else f"{n:.0f} by {t:.7g}" for t, n in first)
        more = ", ..." if one.t.size > _MOST_POINTS else ""
        yield "Series", f"{one.name}: {counted(one.n_failures, 'failure')} to {one.end_time:.7g}"
        yield "", f"{'at' if one.is_times else 'new failures:'} {points}{more}"
    if len(data.fingerprints) > _MOST_SERIES:
        yield "Series", f"and {len(data.fingerprints) - _MOST_SERIES:,} more"
    yield from (("Warning", line) for line in warning_lines(data.input_tables["notes"]))
