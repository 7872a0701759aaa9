import os

import pytest
from playwright.sync_api import sync_playwright

from tests.browser.driver import App, launch_chromium, running_server


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        chromium = launch_chromium(playwright, light=True)
        if chromium is None:
            give_up = pytest.fail if os.environ.get("CI") else pytest.skip
            give_up("no browser: install Chromium, or run `uv run playwright install chromium`")
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def server(browser):
    with running_server() as process:
        yield process


@pytest.fixture
def app(browser, server):
    """A fresh tab. The test fails on a script error, a request to another host, or a traceback in the server's log."""
    tab, logged = App(browser, server.url), len(server.log())
    yield tab
    tab.close()
    assert tab.problems == []
    assert "Traceback" not in server.log()[logged:], server.log()[logged:]
