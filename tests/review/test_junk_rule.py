"""Which rows with unreadable text the review page sets aside as junk."""

import pytest
from reviewing import data_of, make_page


@pytest.mark.parametrize(("state", "junk"), [("", 1), ("VIC", 0)])
def test_unreadable_text_is_junk_with_one_field_but_not_with_two(tmp_path, state, junk):
    table = {"text": ["we will call you later"], "town": ["Coburg"], "state": [state]}
    page = make_page(tmp_path, table, known=["suburb=town", "state=state"])
    assert len(data_of(page)["junk"]) == junk
