"""Study how well a neuro-fuzzy system predicts the next point.

Publishes its tables and a report.

Examples:
  srgm neuro-fuzzy data/simulated_counts.csv --rules 2-4 --origins 20
"""

import argparse

from srgm.cli.commands.run import load_validator, refuse_early
from srgm.cli.flags import add_inputs, add_settings, read_inputs, read_settings
from srgm.cli.output import add_format, print_table
from srgm.terminal import tell
from srgm_lib.settings.studies import NeuroFuzzyRun

_SHOWN = (
    *("series", "method", "signed_ae", "absolute_ae"),
    *("regime", "rules", "rule_cap", "validation_share", "next_value"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    add_inputs(parser)
    add_format(parser)
    add_settings(parser, NeuroFuzzyRun)


def execute(arguments: argparse.Namespace) -> None:
    from srgm.server.launch import launch

    settings, inputs = read_settings(arguments, NeuroFuzzyRun), read_inputs(arguments)
    with launch(
        "srgm_flows.neuro_fuzzy:neuro_fuzzy",
        settings,
        first=lambda: refuse_early(inputs, settings.for_intake()),
        meanwhile=load_validator if settings.expectations else None,
    ) as flow:
        published = flow(inputs, settings)
    from srgm_lib.warehouse import open_store, read_table

    columns = _SHOWN if arguments.format == "table" else None
    summary = read_table(open_store(settings.out), published.run, "neuro_fuzzy_summary", columns)
    print_table(summary, arguments.format)
    tell(f"Report: {published.address}/report.html")
