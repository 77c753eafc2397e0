"""Tasks that turn the input into series."""

from collections.abc import Sequence

import pyarrow as pa

from srgm_lib import intake, warehouse
from srgm_lib.errors import InputError
from srgm_lib.intake import PartedIntake, Raw, Validated
from srgm_lib.intake.census import InProcess, Workers
from srgm_lib.intake.derivation import checked_for_age, staleness
from srgm_lib.settings import Settings
from srgm_lib.settings.passwords import SOURCE_PASSWORD, refuse_secrets
from srgm_lib.tables.intake import NOTES
from srgm_lib.warehouse import export
from srgm_tasks.announcing import announce_stale_data
from srgm_tasks.progress import Stopwatch, say, warn
from srgm_tasks.publishing import use_secret
from srgm_tasks.retrying import step, whole


@step
def read(inputs: Sequence[str], settings: Settings) -> Raw:
    for name in inputs:
        refuse_secrets(name, SOURCE_PASSWORD)
    use_secret(settings.source_secret, SOURCE_PASSWORD)
    return intake.read(inputs, settings, spill=True)


@step
def validate(raw: Raw, settings: Settings, workers: Workers) -> Validated:
    try:
        return intake.validate(raw, settings, workers)
    except intake.TooManyRejected as error:
        store = warehouse.open_store(settings.out)
        key = f"rejected/{export.file_stem(raw.dataset)}.csv"
        # With the mark, Excel reads the file as UTF-8.
        store.write(
            key, "\n".join([*export.csv_lines(error.rejected_rows), ""]).encode("utf-8-sig")
        )
        where = f"Nothing was published. The rejected rows are in {store.address(key)}"
        raise InputError(f"{error}\n{where}") from None


@step
def derive(validated: Validated, settings: Settings, workers: Workers) -> PartedIntake:
    data = intake.derive_in_parts(validated, settings, workers)
    if stale := staleness(data, settings.stale_after):
        announce_stale_data(data.dataset, *stale)
    return checked_for_age(data, settings.stale_after)


def ingest(
    inputs: Sequence[str], settings: Settings, clock: Stopwatch, workers: Workers | None = None
) -> PartedIntake:
    """The three tasks in a row. The workers take the parts of a large input."""
    workers = workers or InProcess()
    with clock.stage("read"):
        raw = read(inputs, settings)
    with clock.stage("validate"):
        # Each local worker would spend seconds, and keep memory, for its own Great Expectations.
        validated = validate(whole(raw), settings, whole(workers if settings.dask else InProcess()))
    del raw
    with clock.stage("derive"):
        data = derive(whole(validated), settings, whole(workers))
    del validated
    pa.default_memory_pool().release_unused()
    rows = data.accounting
    say(f"Read {rows.read:,} rows: {rows.used:,} used, in {len(data.fingerprints):,} series.")
    for line in export.warning_lines(data.tables[NOTES.name]):
        warn(line)
    return data
