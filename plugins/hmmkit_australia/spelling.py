"""Keys that are equal for two spellings of one name or number.

Users store `address_key`, which is made of these, so a change here is a change of its recipe.
"""

import re
import unicodedata

DIRECTIONS = frozenset(("NORTH", "SOUTH", "EAST", "WEST", "UPPER", "LOWER", "CENTRAL"))

_ORDINALS = (
    *("FIRST", "SECOND", "THIRD", "FOURTH", "FIFTH", "SIXTH"),
    *("SEVENTH", "EIGHTH", "NINTH", "TENTH", "ELEVENTH", "TWELFTH"),
)
_ORDINAL_ENDINGS = {1: "ST", 2: "ND", 3: "RD"}
_WORDS = {
    "AND": "",
    "MT": "MOUNT",
    "NTH": "NORTH",
    "STH": "SOUTH",
    "WST": "WEST",
    "UPR": "UPPER",
    "LWR": "LOWER",
    "PT": "POINT",
    "SAINT": "ST",
    "STREET": "ST",
    **{f"{n}{_ORDINAL_ENDINGS.get(n, 'TH')}": word for n, word in enumerate(_ORDINALS, 1)},
}
# These are short forms only after another word: St Kilda is no street, and Dr Lang no drive.
_LAST_WORDS = {
    "ST": "STREET",
    "RD": "ROAD",
    "AVE": "AVENUE",
    "HWY": "HIGHWAY",
    "PDE": "PARADE",
    "HTS": "HEIGHTS",
    "HGTS": "HEIGHTS",
    "CK": "CREEK",
    "CRK": "CREEK",
    "PK": "PARK",
    "BCH": "BEACH",
    "JCT": "JUNCTION",
    "GDNS": "GARDENS",
}
_APOSTROPHES = re.compile("['‘’ʼ`´]")
_WORD = re.compile(r"[^\W_]+")
_DASH = re.compile(r"[-‐‑‒–—―−]|\bTO\b")
_AND = re.compile(r"[&+,]|\bAND\b|(?<=\d) +(?=\d)")
_NOT_OF_A_NUMBER = re.compile(r"[^\w&/.-]|(?<!\d)\.|\.(?!\d)")
_LEADING_ZEROS = re.compile(r"(?<![\d.])0+(?=\d)")


def _capitals(text: str) -> str:
    """Give upper case without accents."""
    if text.isascii():
        return text.upper()
    decomposed = unicodedata.normalize("NFKD", _APOSTROPHES.sub("", text))
    return "".join(c for c in decomposed if not unicodedata.combining(c)).upper()


def name_words(text: str) -> list[str]:
    """Give the words of a street's or locality's name, each in one standard form."""
    text = _capitals(text)
    words = text.split()
    if not "".join(words).isalnum():
        words = _WORD.findall(_APOSTROPHES.sub("", text))
    if not _WORDS.keys().isdisjoint(words):
        words = [word for short in words if (word := _WORDS.get(short, short))]
    if len(words) > 1:
        words[-1] = _LAST_WORDS.get(words[-1], words[-1])
    return words


def name_key(text: str) -> str:
    """Give a name's letters and digits: O'Connell is OCONNELL, and Mt Eliza is MOUNTELIZA."""
    return "".join(name_words(text))


def locality_key(text: str) -> str:
    """Like `name_key`, with directions last, so that East Brunswick equals Brunswick East."""
    return "".join(sorted(name_words(text), key=DIRECTIONS.__contains__))


def number_key(text: str) -> str:
    """Give a number without spaces or leading zeros: 73-75, 30A, 3&4, or G1 for G01."""
    if text.isascii() and text.isdigit():
        return text.lstrip("0") or "0"
    marked = _AND.sub("&", _DASH.sub("-", _capitals(text)))
    return _LEADING_ZEROS.sub("", _NOT_OF_A_NUMBER.sub("", marked))
