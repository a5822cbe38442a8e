import importlib.util
import json
import os
import shutil

import pytest
from reviewing import Page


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


@pytest.fixture
def firefox(tmp_path, monkeypatch):
    """Selenium's driver for the system's Firefox, and its downloads folder."""
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    geckodriver = shutil.which("geckodriver")
    if not (program and geckodriver and importlib.util.find_spec("selenium")):
        missing = pytest.fail if os.environ.get("HMMKIT_REQUIRE_FIREFOX") else pytest.skip
        missing("this needs selenium, and firefox-esr and geckodriver on PATH")
    from selenium import webdriver

    monkeypatch.setenv("no_proxy", "localhost,127.0.0.1")  # where the driver listens
    (downloads := tmp_path / "Downloads").mkdir()
    options = webdriver.FirefoxOptions()
    options.binary_location = program
    options.add_argument("-headless")
    preferences = {
        "browser.download.dir": str(downloads),
        "browser.download.folderList": 2,
        "browser.download.alwaysOpenPanel": False,
        "network.dns.disabled": True,
        "network.proxy.type": 0,
    }
    for name, value in preferences.items():
        options.set_preference(name, value)
    with webdriver.Firefox(options, webdriver.FirefoxService(geckodriver)) as driver:
        yield driver, downloads
