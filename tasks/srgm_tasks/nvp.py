"""Tasks of the N-version flow."""

import pyarrow as pa

from srgm_lib import redundancy
from srgm_lib.report.studies.nvp import render_nvp
from srgm_lib.settings.studies import NvpRun
from srgm_lib.versions import digest
from srgm_lib.warehouse.draft import Draft
from srgm_tasks.nvp_candidates import Offer, fetch
from srgm_tasks.retrying import step

fetch_candidates = step(fetch)


@step
def open_decision(offer: Offer, settings: NvpRun) -> Draft:
    evidence = digest([vars(candidate) for candidate in offer.candidates])
    return Draft("nvp", offer.dataset, offer.as_of, settings, evidence=evidence)


@step
def choose_versions(offer: Offer, settings: NvpRun) -> dict[str, pa.Table]:
    return redundancy.choose_versions(settings, offer.candidates)


@step
def report(draft: Draft, tables: dict[str, pa.Table], settings: NvpRun) -> None:
    draft.add(tables, {"report.html": render_nvp(tables, draft.dataset, draft.run_id, settings)})
