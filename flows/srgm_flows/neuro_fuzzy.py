"""The neuro-fuzzy study: read, walk forward with every setting, score, publish."""

from srgm_lib.settings.studies import NeuroFuzzyRun
from srgm_tasks.deployed.flow import deployable
from srgm_tasks.intake import ingest
from srgm_tasks.neuro_fuzzy import report, study
from srgm_tasks.progress import Stopwatch
from srgm_tasks.publishing import Published, deliver, open_draft, publish
from srgm_tasks.retrying import whole
from srgm_tasks.workers import open_workers


@deployable("srgm-neuro-fuzzy")
def neuro_fuzzy(inputs: list[str], settings: NeuroFuzzyRun | None = None) -> Published:
    """Publishes how well a neuro-fuzzy system predicts failure data, and with which settings.

    Args:
        inputs: Files, folders, glob patterns or a database address.
        settings: The flags of `srgm neuro-fuzzy`.
    """
    settings, clock = settings or NeuroFuzzyRun.of(), Stopwatch()
    with open_workers(settings) as workers:
        parted = ingest(inputs, settings.for_intake(), clock, workers)
        draft = open_draft("neuro_fuzzy", whole(parted), settings, whole(clock))
        if repeated := draft.repeated:
            return deliver(draft, repeated)
        data = parted.whole()
        with clock.stage("study"):
            tables = study(data.series, settings, workers)
    report(draft, whole(tables), whole(data))
    return deliver(draft, publish(draft))
