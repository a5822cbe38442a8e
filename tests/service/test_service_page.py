from contextlib import contextmanager

import pytest
from serving import served

from support import SAMPLE_MODEL

pytestmark = pytest.mark.slow


@contextmanager
def opened(browser, *arguments):
    """Any error, or a request to anywhere else, fails the test."""
    with served(*arguments) as (_, client), browser.new_context() as context:
        tab, faults, home = context.new_page(), [], str(client.base_url)
        tab.on("pageerror", lambda error: faults.append(error))
        tab.on("console", lambda message: faults.append(message.text))
        tab.on("request", lambda asked: asked.url.startswith(home) or faults.append(asked.url))
        tab.goto(home)
        yield tab
        assert faults == []


def test_an_address_is_chosen_by_keyboard_or_by_mouse(browser, reference):
    from playwright.sync_api import expect

    with opened(browser, "--to", reference) as tab:
        box, options = tab.get_by_role("combobox"), tab.get_by_role("option")
        tab.keyboard.type("12 mitchell st brun")
        expect(options.nth(1)).to_contain_text("Unit 1, 12 Mitchell Street")
        tab.keyboard.press("Escape")
        expect(options).to_have_count(0)
        tab.keyboard.press("ArrowDown")
        expect(box).to_have_attribute("aria-expanded", "true")
        for key in ("ArrowDown", "ArrowDown", "ArrowDown", "ArrowUp"):
            tab.keyboard.press(key)
        expect(box).to_have_attribute("aria-activedescendant", options.nth(1).get_attribute("id"))
        tab.keyboard.press("Enter")
        expect(box).to_have_value("Unit 1, 12 Mitchell Street, Brunswick VIC 3056")
        expect(tab.get_by_role("row", name="street_name")).to_contain_text("Mitchell")
        expect(tab.get_by_role("row", name="match_id")).to_contain_text("P1")

        box.fill("5 care")
        options.filter(has_text="5 Carey").click()
        expect(tab.get_by_role("row", name="match_id")).to_contain_text("P11")
        box.fill("zzzz")
        expect(tab.get_by_role("status")).to_have_text("No suggestions.")


def test_without_an_index_it_parses_and_markup_stays_text(browser):
    from playwright.sync_api import expect

    with opened(browser, "--model", SAMPLE_MODEL) as tab:
        tab.keyboard.type("12 <b>Heron</b> St\n")
        expect(tab.locator("#parse")).to_contain_text("<b>Heron")
        expect(tab.locator("#parse b")).to_have_count(0)
        expect(tab.locator("#added")).to_be_hidden()
