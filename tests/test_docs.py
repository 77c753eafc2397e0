import re
from pathlib import Path

import pytest

from docs import tables_page
from srgm_lib.models import catalogue
from tests.released import surface

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_tables_page_is_what_the_declarations_give():
    assert (ROOT / "docs/tables.md").read_text() == tables_page.page(), "Run `make docs`."


def test_the_models_page_names_every_model():
    page = (ROOT / "docs/models.md").read_text()
    assert [row["model"] for row in catalogue() if f"`{row['model']}`" not in page] == []


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)", page.read_text())
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (name, anchor)


def test_what_the_prose_names_as_a_flag_target_or_benchmark_exists():
    prose = "".join(re.sub(r"(?s)```.*?```", "", page.read_text()) for page in PAGES)
    quoted = " ".join(re.findall(r"`([^`]+)`", prose))
    flags = {flag for own in surface.commands().values() for flag in own}
    flags |= {"--cost-", "--nthreads", "--large", "--cluster", "--beside", "--study", "--fleets"}
    assert set(re.findall(r"--[a-z][a-z-]*", quoted)) <= flags
    assert set(re.findall(r"\bsrgm ([a-z][a-z-]+)", quoted)) <= surface.commands().keys()
    targets = re.findall(r"(?m)^([a-z-]+):", (ROOT / "Makefile").read_text())
    assert set(re.findall(r"\bmake ([a-z-]+)", quoted)) <= set(targets)
    scripts = {path.stem for path in (ROOT / "benchmarks").glob("*.py")}
    assert set(re.findall(r"\bbenchmarks\.([a-z_]+)", quoted)) <= scripts


def test_the_walk_through_the_code_names_modules_that_exist_and_each_once():
    walk = (ROOT / "docs/architecture.md").read_text().partition("## Extending")[0]
    paths = re.findall(r"`([\w/]+\.py)`", walk)
    assert len(paths) == len(set(paths)) > 20
    assert [p for p in paths if not ((ROOT / p).exists() or (ROOT / "srgm_lib" / p).exists())] == []
