"""Which rows with unreadable text the review page sets aside as junk."""

import pytest
from reviewing import data_of, make_page

from support import FIXTURES

MODEL = FIXTURES / "release-0.1.0" / "au-address.hmm"  # it reads fields after unreadable text
PROSE = "we will call you later about this one"


@pytest.mark.parametrize(("ending", "junk"), [("New South Wales", 1), ("Coburg VIC 3058", 0)])
def test_mostly_unreadable_text_is_junk_with_one_field_but_not_with_more(tmp_path, ending, junk):
    page = make_page(tmp_path, [f"{PROSE}, {ending}"], model=str(MODEL))
    assert len(data_of(page)["junk"]) == junk
