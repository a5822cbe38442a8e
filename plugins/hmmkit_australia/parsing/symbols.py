"""The model's symbols: a token's key, and its shape, which stands in for keys never seen."""

import re
import unicodedata

# Each mark is a token of its own, and is read as the first of its group.
MARKS = (
    ",;:|·•~",
    "-‐‑‒–—―−",
    "/\\⁄",
    "([{",
    ")]}",
    '"“”„«»',
    "&",
    "#",
    "+",
    "@",
    "*",
    "!",
    "?",
    "=",
    "<",
    ">",
)

_PLAIN = str.maketrans(
    {mark: group[0] for group in MARKS for mark in group}
    | dict.fromkeys("‘’ʼ`´", "'")
    | {"\xad": ""}
)
LINE_BREAK = re.compile(r"</?br[ /]*>", re.IGNORECASE)
_DECIMAL = re.compile(r"[0-9]+\.[0-9]+[a-z]?")

# In order of precedence: the symbol, its pattern, and how many keys are taken to have that shape.
_SHAPES = (
    ("<word-way>", r"[a-z]{3,}way", 3_000),
    ("<word>", r"[a-z'_]{2,}[a-rt-z]|[a-z'_]+[a-z]s|[a-z]{2,}s'", 30_000),
    ("<word's>", r"[a-z']+'s", 3_000),
    ("<a>", r"[a-z]", 26),
    ("<aa>", r"[a-z]{2}", 676),
    ("<9>", r"[0-9]", 10),
    ("<09>", r"0[0-9]{1,2}", 100),
    ("<99>", r"[0-9]{2}", 90),
    ("<899>", r"[89][0-9]{2}", 200),
    ("<999>", r"[0-9]{3}", 700),
    ("<0999>", r"0[0-9]{3}", 1_000),
    ("<1999>", r"1[0-9]{3}", 1_000),
    ("<9999>", r"[0-9]{4}", 8_000),
    ("<99999>", r"[0-9]{5}", 90_000),
    ("<999999>", r"[0-9]+", 1e9),
    ("<9th>", r"[0-9]+(?:st|nd|rd|th)", 100),
    ("<9a>", r"[0-9]+[a-z]{1,2}", 3_000),
    ("<9.9>", _DECIMAL.pattern, 1_000),
    ("<odd>", r"(?s:.*)", 1e6),
)
SHAPE_SIZES = {symbol: size for symbol, _, size in _SHAPES}
_SHAPE = re.compile("|".join(f"({pattern})" for _, pattern, _ in _SHAPES))


def key(token: str) -> str:
    """Ignore letter case, accents, full stops, quotes around a word, and the variants of marks."""
    text = token.lower()
    if text.isascii() and text.isalnum():
        return text
    if LINE_BREAK.fullmatch(text):
        return ","
    decomposed = unicodedata.normalize("NFKD", text.translate(_PLAIN))
    text = "".join(c for c in decomposed if not unicodedata.combining(c)).strip("'.")
    return text if _DECIMAL.fullmatch(text) else text.replace(".", "") or ","


def shape(key: str) -> str:
    found = _SHAPE.fullmatch(key)
    assert found and found.lastindex  # the last pattern matches anything
    return _SHAPES[found.lastindex - 1][0]


def key_and_shape(token: str) -> tuple[str, str]:
    """Fold a token's case, accents and full stops; one never seen stands for its shape."""
    text = key(token)
    return text, shape(text)
