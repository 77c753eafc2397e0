"""The N-version flow: fetch the candidates, choose among them, publish."""

from srgm_lib.settings.studies import NvpRun
from srgm_tasks.deployed.flow import deployable
from srgm_tasks.nvp import choose_versions, fetch_candidates, open_decision, report
from srgm_tasks.publishing import Published, deliver, publish
from srgm_tasks.retrying import quote


@deployable("srgm-nvp")
def nvp(file: str | None = None, settings: NvpRun | None = None) -> Published:
    """Publishes which versions of a program to run side by side.

    Args:
        file: A table of the candidates, unless the settings give `reliabilities` or `from_run`.
        settings: The flags of `srgm nvp`.
    """
    settings = settings or NvpRun.of()
    offer = fetch_candidates(file, settings)
    draft = open_decision(quote(offer), settings)
    if repeated := draft.repeated:
        return deliver(draft, repeated)
    report(draft, quote(choose_versions(quote(offer), settings)), settings)
    return deliver(draft, publish(draft))
