"""The pipeline for trying out settings, with no effect on production."""

from srgm_flows.pipeline import pipeline
from srgm_lib.settings import Settings
from srgm_tasks.deployed.flow import deployable
from srgm_tasks.deployed.what_if import apart
from srgm_tasks.publishing import Published


@deployable("srgm")
def what_if(inputs: list[str], settings: Settings | None = None) -> Published:
    """Runs the pipeline, but publishes to `what-if` inside `out`. Loads and announces nothing.

    Args:
        inputs: Files, folders, glob patterns or a database address.
        settings: The flags of `srgm run`. The run is compared with the runs in `out`.
    """
    with apart(settings or Settings.of()) as own:
        return pipeline.fn(inputs, own)
