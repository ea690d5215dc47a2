import shutil
from contextlib import ExitStack

import pytest

from tests.support.awkward import awkward_terminal

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="package")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def visit(browser):
    """Opens a page. Its `errors` are those in the browser's console, and none may be left at the end."""
    pages = []

    def open_page(url):
        pages.append(page := opened.enter_context(browser.new_page(viewport={"width": 1366, "height": 768})))
        page.errors = []
        page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
        page.on("pageerror", lambda error: page.errors.append(error.stack))
        page.set_default_timeout(90_000)
        page.goto(url)
        return page

    with ExitStack() as opened:
        yield open_page
    assert [error for page in pages for error in page.errors] == []


@pytest.fixture(scope="package")
def awkward(tmp_path_factory):
    with awkward_terminal(tmp_path_factory.mktemp("awkward")) as up:
        yield up
