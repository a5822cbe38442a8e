import importlib.util
import os
import shutil

import pytest
from reviewing import Page

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--no-proxy-server",
]


@pytest.fixture(scope="module")  # no longer, as Playwright holds this thread's event loop
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not (chromium and importlib.util.find_spec("playwright")):
        missing = pytest.fail if os.environ.get("CI") else pytest.skip
        missing("the page's tests need playwright, and chromium on PATH: apt-get install chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


@pytest.fixture
def visit(browser):
    """Opens a file in a tab. Any error, dialog or request of anything else fails the test."""
    context, faults = browser.new_context(offline=True), []

    def open_tab(path, width=1280, before=""):
        tab, url = context.new_page(), path.as_uri()
        tab.set_viewport_size({"width": width, "height": 800})
        tab.on("pageerror", faults.append)
        tab.on("console", lambda message: faults.append(message.text))
        tab.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        tab.on("request", lambda request: request.url == url or faults.append(request.url))
        tab.add_init_script(before)
        tab.goto(url)
        return Page(tab)

    yield open_tab
    context.close()
    assert faults == []
