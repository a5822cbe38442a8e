import importlib.util
import json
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
def chromium():
    """Playwright's launcher, and the arguments for it."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not (path and importlib.util.find_spec("playwright")):
        missing = pytest.fail if os.environ.get("CI") else pytest.skip
        missing("the page's tests need playwright, and chromium on PATH: apt-get install chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium, {"executable_path": path, "args": OFFLINE}


@pytest.fixture(scope="module")
def browser(chromium):
    launcher, options = chromium
    return launcher.launch(**options)


@pytest.fixture
def browser_with_downloads(chromium, tmp_path):
    """A tab and its downloads folder, where Chromium names and renames files as for a person."""
    launcher, options = chromium
    downloads, profile = tmp_path / "Downloads", tmp_path / "profile"
    downloads.mkdir()
    (profile / "Default").mkdir(parents=True)
    preferences = {"download": {"default_directory": str(downloads), "prompt_for_download": False}}
    (profile / "Default" / "Preferences").write_text(json.dumps(preferences))
    with launcher.launch_persistent_context(profile, offline=True, **options) as context:
        tab = context.new_page()
        # Playwright would capture each download under a name of its own.
        context.new_cdp_session(tab).send("Browser.setDownloadBehavior", {"behavior": "default"})
        yield tab, downloads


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
