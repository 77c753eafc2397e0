"""Say how an input is read, before you trust an answer.

Shows its kind, columns, unit of time, rows, warnings and first points.

Examples:
  srgm inspect data/simulated_vehicles.csv
  srgm inspect data/simulated_tracker.csv --where Type=Bug --period month
"""

import argparse
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from srgm.cli.answer import width
from srgm.cli.flags import add_inputs, add_settings, read_inputs, read_settings
from srgm_lib.plain_text import wrapped
from srgm_lib.settings.intake import IntakeSettings

if TYPE_CHECKING:
    from srgm_lib.intake import Intake, Raw

_MOST_LAYOUTS, _MOST_SERIES, _MOST_POINTS, _MOST_UNUSED = 4, 5, 6, 8


def configure(parser: argparse.ArgumentParser) -> None:
    add_inputs(parser)
    add_settings(parser, IntakeSettings)


def execute(arguments: argparse.Namespace) -> None:
    from srgm_lib import intake

    settings = read_settings(arguments, IntakeSettings)
    raw = intake.read(read_inputs(arguments), settings)
    # The columns come first, for they explain most refusals of the rows.
    _print(_columns(raw))
    _print(_outcome(intake.derive(intake.validate(raw, settings), settings)))


def _print(lines: Iterable[tuple[str, str]]) -> None:
    for label, text in lines:
        print(*wrapped(label, text, width()), sep="\n", flush=True)


def _columns(raw: "Raw") -> Iterator[tuple[str, str]]:
    """Once for all the sheets that are read alike."""
    from srgm_lib.intake.columns.profile import Profiles
    from srgm_lib.intake.notes import listed

    alike: dict[object, list] = {}
    for part in (part for rows in raw.rows for part in rows.parts):
        layout = part.layout
        key = (layout.kind, layout.file_header or part.sheet.header, *layout.roles.items())
        alike.setdefault(key, []).append(part)
    for parts in list(alike.values())[:_MOST_LAYOUTS]:
        layout, header = parts[0].layout, parts[0].sheet.header
        yield (
            "Source",
            listed([name for part in parts for name in part.sheet.sources], _MOST_SERIES),
        )
        yield "Kind", layout.companion or layout.kind
        roles = []
        for role, column in layout.roles.items():
            names = dict.fromkeys(repr(part.sheet.header[column]) for part in parts)
            roles.append(f"{role} = {listed(list(names), _MOST_SERIES)}")
        yield "Roles", "; ".join(roles)
        if unused := [c for c in range(len(header)) if c not in layout.roles.values()]:
            profiles = Profiles(parts[0].sheet)
            shown = [f"{header[c][:40]!r} ({profiles[c].holds})" for c in unused[:_MOST_UNUSED]]
            yield "No role", listed(shown + unused[_MOST_UNUSED:], _MOST_UNUSED)
    if len(alike) > _MOST_LAYOUTS:
        yield "Source", f"and {len(alike) - _MOST_LAYOUTS:,} more layouts"


def _outcome(data: "Intake") -> Iterator[tuple[str, str]]:
    from srgm_lib.intake.notes import counted
    from srgm_lib.warehouse.export import warning_lines

    units = ", ".join(sorted({one.time_unit for one in data.series}))
    yield "Unit", units + (f", as of {data.as_of}" if data.as_of else "")
    rows = data.accounting
    repeats = f" ({counted(rows.duplicates, 'duplicate')})" if rows.duplicates else ""
    fates = f"{rows.used:,} used + {rows.rejected:,} rejected + {rows.filtered:,} filtered out"
    yield "Rows", f"{rows.read:,} read = {fates}{repeats} + {rows.after_as_of:,} after as-of"
    for one in data.series[:_MOST_SERIES]:
        first = zip(one.t[:_MOST_POINTS], one.failures, strict=False)
        points = ", ".join(f"{t:.7g}" if one.is_times else f"{n:.0f} by {t:.7g}" for t, n in first)
        more = ", ..." if one.t.size > _MOST_POINTS else ""
        yield "Series", f"{one.name}: {counted(one.n_failures, 'failure')} to {one.end_time:.7g}"
        yield "", f"{'at' if one.is_times else 'new failures:'} {points}{more}"
    if len(data.series) > _MOST_SERIES:
        yield "Series", f"and {len(data.series) - _MOST_SERIES:,} more"
    yield from (("Warning", line) for line in warning_lines(data.tables["notes"]))
