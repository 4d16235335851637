import shutil

import pytest

from tests.system.conftest import free_address, start  # noqa: F401  (fixtures)

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


@pytest.fixture(scope="module")
def browser():
    """Not for the session: Playwright keeps an event loop running, which other tests must not meet."""
    api = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("there is no chromium on PATH")
    api.expect.set_options(timeout=40_000)
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """A page that fails its test on a script error, or on anything that the content policy refuses."""
    faults = []
    with browser.new_context(viewport={"width": 1200, "height": 760}, has_touch=True) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
        yield page
    assert not faults


@pytest.fixture
def patient(page):
    """For tests that show single steps. Three seconds after each, a banner would move the map."""

    def wait_an_hour(route):
        before, patience, after = (answer := route.fetch()).text().partition("Math.max(3,")
        assert patience
        route.fulfill(response=answer, body=f"{before}Math.max(3600,{after}")

    page.route("**/status.js", wait_an_hour)
