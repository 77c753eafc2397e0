"""Tasks that add the changes and the report to the pipeline's run."""

from collections.abc import Sequence

from srgm_lib.report import render_report, summaries
from srgm_lib.series import Series
from srgm_lib.settings import Settings
from srgm_lib.warehouse.draft import Draft
from srgm_tasks.retrying import step


@step
def compare(draft: Draft, series: Sequence[Series], settings: Settings) -> None:
    draft.compare(series, settings)


@step
def render(draft: Draft) -> None:
    tables = draft.preview()
    draft.files |= {f"summaries/{name}": text for name, text in summaries(tables).items()}
    draft.files["report.html"] = render_report(tables)
