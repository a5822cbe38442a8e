import re
from functools import cache

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hmmkit
from hmmkit.kernels._text.numbering import Numbering
from support import SAMPLE_MODEL

texts = st.text(
    st.sampled_from("aZ19 ,()/-&.*:'@é東🏠\t\n\x1c\xa0\u2028\u3000\u200b\0")
    | st.characters(codec="utf-8")
)


@cache
def labeller(tokenizer):
    return hmmkit.load(SAMPLE_MODEL, tokenizer=tokenizer)


@pytest.mark.parametrize(
    ("tokenizer", "text", "expected"),
    [
        (
            "address",
            "8/23-35 Barker St., Kingsford, NSW 2032",
            "8 / 23 - 35 Barker St. , Kingsford , NSW 2032",
        ),
        ("address", "(A&B)*c", "( A & B ) *c"),
        ("whitespace", " a,b\xa0c\t", "a,b c"),
        ("words", "Wait... it's $3.50, (really)!", "Wait ... it's $ 3.50 , ( really ) !"),
        (
            "words",
            "Mail a@example.org or see http://example.org/a?b=1.",
            "Mail a@example.org or see http://example.org/a?b=1 .",
        ),
        ("words", "«Привет», мир. नमस्ते दुनिया।", "« Привет » , мир . नमस्ते दुनिया ।"),
        ("au-address", "U3/41a St.Kilda Rd VIC3182", "U 3 / 41a St. Kilda Rd VIC 3182"),
        ("au-address", "P.O. Box 4thFlr 10–14", "P.O. Box 4th Flr 10 – 14"),
    ],
)
def test_examples(tokenizer, text, expected):
    assert labeller(tokenizer).parse(text).tokens == expected.split(" ")


@given(st.lists(texts, max_size=5))
def test_address_and_whitespace_equal_their_definitions(rows):
    table = pa.table({"text": pa.array(rows, pa.string())})
    expected = [re.findall(r"[,()/&-]|[^\s,()/&-]+", row) for row in rows]
    assert labeller("address").label(table)["tokens"].to_pylist() == expected
    assert labeller("whitespace").label(table)["tokens"].to_pylist() == [r.split() for r in rows]


@pytest.mark.parametrize("tokenizer", ["address", "words", "au-address"])
@settings(max_examples=200)
@given(texts)
def test_spans_cut_the_tokens_from_the_text_and_only_space_is_dropped(tokenizer, text):
    parse = labeller(tokenizer).parse(text)
    assert [text[start:end] for start, end in parse.spans] == parse.tokens
    visible = [c for c in text if c.isprintable() and not c.isspace()]
    assert [c for c in "".join(parse.tokens) if c.isprintable()] == visible


def test_numbering_tells_spans_apart_wherever_they_differ():
    random = np.random.default_rng(0)
    spans = [bytes(random.random(random.integers(45)) < 0.03) for _ in range(20_000)]
    bounds = np.cumsum([0, *map(len, spans)])
    numbering, expected = Numbering(), {}
    ids = numbering.number(np.frombuffer(b"".join(spans), np.uint8), bounds[:-1], bounds[1:])
    assert ids.tolist() == [expected.setdefault(span, len(expected)) for span in spans]
    assert numbering.contents()[0].tobytes() == b"".join(expected)
    assert len(numbering) == len(expected) > 2048
