"""Each kind of page in Firefox, which Playwright cannot drive as Debian builds it."""

import json
import shutil

import pytest
from reviewing import paste, read_table, review_command, wait_for

from support import SAMPLES

pytestmark = pytest.mark.slow

CSS = "css selector"
ENTER, RIGHT, DOWN, CONTROL = "\ue007", "\ue014", "\ue015", "\ue009"


class Tab:
    def __init__(self, driver, downloads):
        self.driver, self.downloads = driver, downloads

    def open(self, command, folder):
        paste(command, folder)
        self.driver.get((folder / "review.html").as_uri())

    def texts(self, selector):
        return [element.text for element in self.driver.find_elements(CSS, selector)]

    def press(self, keys, held=None):
        from selenium.webdriver import ActionChains

        chain = ActionChains(self.driver)
        (
            chain.key_down(held).send_keys(keys).key_up(held) if held else chain.send_keys(keys)
        ).perform()

    def save(self):
        self.press("s", CONTROL)
        return wait_for(self.downloads / self.texts("#notice b")[0]), self.texts("#messages code")


def test_labels_matches_and_groups_are_decided_kept_and_saved(firefox, tmp_path):
    tab = Tab(*firefox)
    for name in ("deliveries.csv", "properties.csv", "members.csv"):
        shutil.copy(SAMPLES / name, tmp_path)

    tab.open("hmmkit review members.csv", tmp_path)
    tab.press(RIGHT + "bu na" + ENTER + DOWN + ENTER)
    file, (train, _, review) = tab.save()
    first, _ = map(json.loads, file.read_text().splitlines())
    assert first["labels"][0] == "building_name"
    for _ in range(2):
        tab.driver.execute_script("document.querySelector('.active').scrollIntoView(false)")
        tab.press(ENTER)
    tab.press("z", CONTROL)
    assert tab.texts("#unsaved") == ["● 1 not saved"]
    paste(train, tab.downloads)
    paste(review, tab.downloads)
    tab.driver.refresh()
    assert tab.texts("#unsaved") == ["● 1 not saved"]
    assert tab.texts("#progress") == ["3 of 6 checked"]

    said = paste("hmmkit match deliveries.csv --to properties.csv", tmp_path)
    tab.open(review_command(said), tmp_path)
    tab.driver.find_element(CSS, "#search").send_keys("Coburg North" + ENTER)
    assert tab.texts(".active mark.differs")[:2] == ["Coburg North", "Coburg"]
    tab.driver.find_elements(CSS, ".active .choice")[-1].click()
    paste(tab.save()[1][0], tab.downloads)
    row = read_table(tmp_path / "deliveries.matched.csv")[1]
    assert (row["match_id"], row["match_notes"]) == ("", "decided")

    tab.open(review_command(paste("hmmkit dedupe members.csv", tmp_path)), tmp_path)
    tab.press("2")
    paste(tab.save()[1][0], tab.downloads)
    assert [row["group"] for row in read_table(tmp_path / "members.deduped.csv")] == list("121451")
