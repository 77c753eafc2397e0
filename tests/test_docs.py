import re
from pathlib import Path

import pytest

from docs import tables_page
from srgm_lib.models import catalogue, registry

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_tables_page_is_what_the_declarations_give():
    assert (ROOT / "docs/tables.md").read_text() == tables_page.page(), "Run `make docs`."


def test_the_models_page_names_every_model():
    page = (ROOT / "docs/models.md").read_text()
    assert [row["model"] for row in catalogue() if f"`{row['model']}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_that_exist(page):
    targets = re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text())
    targets = [target for target in targets if not target.startswith("https://")]
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_python_examples_run(tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(ROOT / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_registered", {})
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    exec("\n".join(blocks), {})
    assert (tmp_path / "failures.png").exists()
