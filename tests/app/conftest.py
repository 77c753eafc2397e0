import pytest

from tests.app.serving import served
from tests.report.conftest import browser  # noqa: F401


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    with served(tmp_path_factory.mktemp("app"), "--workers", 1) as running:
        yield running


@pytest.fixture
def visit(browser):  # noqa: F811
    """Opens an app's page. Any script error, dialog or request to elsewhere fails the test."""
    faults, context = [], browser.new_context(viewport={"width": 1200, "height": 900})
    context.set_default_timeout(120_000)

    def opened(address):
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("console", lambda said: "status of 400" in said.text or faults.append(said.text))
        page.on("request", lambda r: r.url.startswith((address, "data:")) or faults.append(r.url))
        page.goto(address)
        return page

    yield opened
    context.close()
    assert faults == []
