import shutil
from contextlib import closing

import pytest


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("there is no browser; install Debian's chromium package")
    playwright = pytest.importorskip("playwright.sync_api")
    # Its event loop would pass for a running one in other tests, so it lasts only for a module.
    with (
        playwright.sync_playwright() as driver,
        closing(driver.chromium.launch(executable_path=path)) as launched,
    ):
        yield launched


@pytest.fixture
def page(browser):
    """A tab that fails its test on any console error, or if a hostile name gets to run."""
    faults = []
    with closing(browser.new_page(viewport={"width": 1400, "height": 1000})) as tab:
        tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
        tab.on("pageerror", lambda error: faults.append(str(error)))
        yield tab
        assert not any(frame.evaluate("window.injected") for frame in tab.frames)
    assert faults == []
