"""The task that turns the input into series."""

from collections.abc import Sequence
from contextlib import ExitStack

import pyarrow as pa

from srgm_lib import intake, warehouse
from srgm_lib.checks import audit, failed_checks, staleness
from srgm_lib.errors import InputError
from srgm_lib.intake import Intake
from srgm_lib.intake.notes import listed
from srgm_lib.intake.sources.inputs import dataset_of
from srgm_lib.report.summary import IF_ON_HOLD
from srgm_lib.settings import Settings
from srgm_lib.settings.passwords import SOURCE_PASSWORD, refuse_secrets
from srgm_lib.warehouse import export
from srgm_lib.warehouse.baselines import Baselines
from srgm_lib.warehouse.readings import stored_reading
from srgm_lib.warehouse.runs import PIPELINE
from srgm_lib.workers import Workers
from srgm_tasks.announcing import announce_failed_checks, announce_stale_data
from srgm_tasks.deployed.what_if import production_out
from srgm_tasks.progress import Stopwatch, say, warn
from srgm_tasks.publishing import secret_password
from srgm_tasks.retrying import step


@step
def read_validate_derive(
    flow: str, inputs: Sequence[str], settings: Settings, clock: Stopwatch, workers: Workers
) -> Intake:
    """Follows the Reading that earlier runs have stored, and checks the series against them."""
    for name in inputs:
        refuse_secrets(name, SOURCE_PASSWORD)
    past = warehouse.open_store(production_out() or settings.out)
    dataset = dataset_of(inputs, settings)
    stored = stored_reading(past, flow, dataset, settings)
    try:
        with secret_password(settings.source_secret, SOURCE_PASSWORD):
            data = intake.ingest(
                inputs,
                settings,
                stored=stored,
                accept=settings.accept,
                workers=workers,
                timer=clock.stage,
            )
    except intake.TooManyRejected as error:
        store = warehouse.open_store(settings.out)
        key = f"rejected/{export.file_stem(dataset)}.csv"
        lines = [*export.csv_lines(error.rejected_rows), ""]
        store.write(key, "\n".join(lines).encode("utf-8-sig"))  # Excel needs the byte-order mark.
        where = f"Nothing was published. The rejected rows are in {store.address(key)}"
        raise InputError(f"{error}\n{where}") from None
    pa.default_memory_pool().release_unused()
    with ExitStack() as held:
        baselines = Baselines(past, data, settings, held) if flow == PIPELINE else None
        data, rows = audit(data, settings, baselines), data.accounting
    if stale := staleness(data, settings.stale_after):
        announce_stale_data(data.dataset, *stale)
    say(f"Read {rows.read:,} rows: {rows.used:,} used, in {len(data.fingerprints):,} series.")
    if baselines and not baselines.names:
        if warehouse.list_runs(past):
            say(f"Dataset {dataset!r} has no earlier run of these rows to be checked against.")
    elif data.as_of and not settings.as_of and baselines and data.as_of < baselines.latest_as_of:
        warn(
            f"The data end on {data.as_of}, but a run as of {baselines.latest_as_of} is published "
            "and stays the latest. If that date was mistyped, use `srgm retract`."
        )
    for line in export.warning_lines(data.input_tables["notes"]):
        warn(line)
    if settings.stop_on_hold and (on_hold := failed_checks(data.checks)):
        announce_failed_checks(dataset, data.checks, {"run_id": None})
        raise InputError(
            f"A check failed for {listed(list(on_hold))}, so nothing was published. {IF_ON_HOLD}"
        )
    return data
