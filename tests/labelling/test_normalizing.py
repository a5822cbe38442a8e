import pyarrow as pa
import pyarrow.compute as pc
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmkit import HmmkitError
from hmmkit._labelling.columns.normalizing import normalize
from hmmkit._model.model import Normalization

REWRITES = [
    ("^A", "B"),
    ("B$|É", ""),
    (r"(?i)a(\d)", r"\1"),
    ("BB", "A."),
    (r"\.", " "),
    (r"\b1", "B"),
    ("1*$", "1"),
]
cells = st.none() | st.text("aAbé1. \t\xa0\u200b\x7f", max_size=5)


def normalized(texts, rewrites):
    column = pa.array(texts, pa.string())
    return normalize({"town": column}, {"town": Normalization(rewrites=rewrites)})["town"]


@given(st.lists(cells, max_size=6), st.lists(st.sampled_from(REWRITES), max_size=4))
def test_every_rewrite_is_applied_to_every_text_in_order(texts, rewrites):
    expected = pc.utf8_upper(pa.array(texts, pa.string()))
    for pattern, replacement in [(r"[\s\pZ\pC]+", " "), *rewrites]:
        expected = pc.replace_substring_regex(expected, pattern, replacement)
    assert normalized(texts, rewrites).equals(expected)


def test_patterns_that_are_too_large_to_search_for_at_once_still_apply():
    rewrites = [(rf"\pL{{100}}{number}|^{number}$", "N") for number in range(8)]
    assert normalized(["7", "x"], rewrites).to_pylist() == ["N", "X"]


@pytest.mark.parametrize("rewrite", [("(", ""), ("A)(B", ""), ("A", r"\2")])
def test_a_damaged_rewrite_is_refused(rewrite):
    with pytest.raises(HmmkitError, match="normalization of town is damaged"):
        normalized(["ab"], [rewrite])
