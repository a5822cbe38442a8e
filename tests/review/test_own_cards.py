"""A third party's annotator on the review page. It is the one in the guide to plugins."""

import re

import numpy as np
import pyarrow as pa
import pytest
from reviewing import data_of, paste, read_table, write_table

import hmmkit
from hmmkit._components.catalogue import Entry, installed
from support import ROOT

REVIEW = "hmmkit review rows.csv --of label --set annotators=junk"
JUNK = ["ask at the front desk", "someone@example.com"]


@pytest.fixture
def junk(tmp_path, monkeypatch):
    guide = (ROOT / "docs" / "guides" / "plugins.md").read_text(encoding="utf-8")
    names = {"hmmkit": hmmkit, "np": np, "pa": pa}
    exec(re.search(r"^class Junk.*?(?=^```)", guide, re.M | re.S)[0], names)
    entry = Entry("annotator", "junk", "guide", names["Junk"])
    monkeypatch.setitem(installed()._entries, ("annotator", "junk"), [entry])
    write_table(tmp_path / "rows.csv", ["40 Anvil St, Perth WA 6000", *JUNK])
    return names["Junk"]


def test_its_cards_are_listed_until_they_are_decided(junk, tmp_path):
    paste(REVIEW, tmp_path)
    data = data_of(tmp_path / "review.html")
    assert [row["members"][0]["key"]["text"] for row in data["rows"]] == JUNK
    write_table(tmp_path / data["next"]["file"], [(JUNK[0], "yes")], ("text", "junk"))
    paste(data["next"]["run"], tmp_path)
    assert [r["junk"] for r in read_table(tmp_path / "rows.labelled.csv")] == ["no", "yes", "maybe"]
    paste(data["next"]["steps"][0][1], tmp_path)
    data = data_of(tmp_path / "review.html")
    assert (len(data["rows"]), data["earlier"]) == (1, [{"text": JUNK[0], "junk": "yes"}])
    assert data["next"]["run"].count("annotators.decisions") == 1


@pytest.mark.parametrize(
    ("method", "result", "message"),
    [
        ("doubt", None, "doubt"),
        ("doubt", np.ones(1), "doubt"),
        ("build_cards", lambda reading: [], "a card for each row"),
        ("build_cards", lambda reading: [hmmkit.Card("?", [])] * 2, "1 to 9 choices"),
        ("build_cards", lambda reading: ["a", "b"], "instead of hmmkit.Card"),
    ],
)
def test_its_mistakes_are_blamed_on_it(junk, tmp_path, monkeypatch, method, result, message):
    monkeypatch.setattr(junk, method, lambda self, given: result)
    with pytest.raises(hmmkit.HmmkitError, match=f"annotator 'junk'.*{message}"):
        paste(REVIEW, tmp_path)
    assert not (tmp_path / "review.html").exists()


def test_a_list_of_annotators_could_not_take_the_decisions(junk, tmp_path):
    with pytest.raises(hmmkit.HmmkitError, match="--of label --set annotators=junk"):
        paste(REVIEW.replace("=junk", "=[junk]"), tmp_path)
