"""The neuro-fuzzy study: read, walk forward with every setting, score, publish."""

from srgm_lib.settings.studies import NeuroFuzzyRun
from srgm_lib.workers.pool import open_workers
from srgm_tasks.deployed.flow import deployable
from srgm_tasks.intake import read_validate_derive
from srgm_tasks.neuro_fuzzy import report, study
from srgm_tasks.progress import Stopwatch
from srgm_tasks.publishing import Published, deliver, open_draft, publish
from srgm_tasks.retrying import quote


@deployable("srgm-neuro-fuzzy")
def neuro_fuzzy(inputs: list[str], settings: NeuroFuzzyRun | None = None) -> Published:
    """Publishes how well a neuro-fuzzy system predicts failure data, and with which settings.

    Args:
        inputs: Files, folders, glob patterns or a database address.
        settings: The flags of `srgm neuro-fuzzy`.
    """
    settings, clock = settings or NeuroFuzzyRun.of(), Stopwatch()
    with open_workers(settings) as workers:
        of_intake = settings.for_intake()
        data = read_validate_derive("neuro_fuzzy", inputs, of_intake, quote(clock), quote(workers))
        draft = open_draft("neuro_fuzzy", quote(data), settings, quote(clock))
        if repeated := draft.repeated:
            return deliver(draft, repeated)
        with clock.stage("study"):
            tables = study(data.series, settings, workers)
    report(draft, quote(tables), quote(data))
    return deliver(draft, publish(draft))
