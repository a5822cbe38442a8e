"""A sheet stores numbers, dates and times alike. Only a cell's format says which it is."""

import datetime
import re
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache, partial

GENERAL, TEXT = "General", "@"
MOST_DIGITS = 15  # that a spreadsheet shows, and keeps of what is typed
EPOCH = datetime.datetime(1899, 12, 30)
FIRST_SURE_DAY = 61  # Excel counts a 29 February 1900, and other programs do not
DAYS_TO_1904 = 1462
LOCAL_DATES = {"mm-dd-yy": 14, "m/d/yy h:mm": 22}  # by these numbers, each country's own order
BUILT_IN = {
    **{number: pattern for pattern, number in LOCAL_DATES.items()},
    **dict.fromkeys([*range(27, 32), 36, *range(50, 59)], "yyyy-mm-dd"),  # East Asian
    **dict.fromkeys(range(32, 36), "h:mm:ss"),
    **dict(enumerate([GENERAL, "0", "0.00", "#,##0", "#,##0.00"])),
    **dict(enumerate(["0%", "0.00%", "0.00E+00", "# ?/?", "# ??/??"], 9)),
    **dict(enumerate(["d-mmm-yy", "d-mmm", "mmm-yy", "h:mm AM/PM"], 15)),
    **dict(enumerate(["h:mm:ss AM/PM", "h:mm", "h:mm:ss"], 19)),
    **dict.fromkeys([5, 6, 37, 38, 41, 42], "#,##0;(#,##0)"),
    **dict.fromkeys([7, 8, 39, 40, 43, 44], "#,##0.00;(#,##0.00)"),
    **dict(enumerate(["mm:ss", "[h]:mm:ss", "mm:ss.0", "##0.0E+0"], 45)),
    **dict.fromkeys([71, 72, 73, 74, 81], "yyyy-mm-dd"),  # Thai, as are the next
    **dict(enumerate(["h:mm", "h:mm:ss", "yyyy-mm-dd h:mm", "mm:ss", "[h]:mm:ss", "mm:ss.0"], 75)),
}

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|general|e[+-]|.', re.IGNORECASE | re.DOTALL)
_ELAPSED = re.compile(r"\[(h+|m+|s+)\]", re.IGNORECASE)
_CONDITION = re.compile(r"\[(<=?|>=?|=)(\d+)\]")
# Thousands set apart by a space or an apostrophe: `# ##0`. Phone numbers have other groups.
_THOUSANDS = re.compile(r"[^0#]*(?:#+(?:[\s'’]###)*[\s'’]##0|#[\s'’]###)[^0#]*")
_PLACES = ("0", "#", "?")
_MS_A_DAY = 86_400_000


def _sections(pattern: str) -> list[list[str]]:
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(pattern):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    return sections


def is_date(pattern: str) -> bool:
    return any(token.lower() in tuple("dmyhs") for token in _sections(pattern)[0])


def is_elapsed(pattern: str) -> bool:
    return any(map(_ELAPSED.fullmatch, _sections(pattern)[0]))


def rounded(value: float) -> float:
    """Round as a spreadsheet does, to which 3057.9999999999995 is 3058."""
    return float(f"{value:.{MOST_DIGITS}g}")


def plain(value: object) -> str:
    """Give a value as text, whatever its format."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        value = rounded(value)
        return str(int(Decimal(repr(value)))) if value.is_integer() else str(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)


def _moment(elapsed: bool, days: float) -> str:
    try:
        span = datetime.timedelta(milliseconds=round(days * _MS_A_DAY))
        if elapsed:
            return str(span)
        if span.days == 0:
            return str((EPOCH + span).time())
        return plain(EPOCH + span + datetime.timedelta(days=0 < days < FIRST_SURE_DAY - 1))
    except (OverflowError, ValueError):
        return plain(days)


def _applies(section: list[str], number: int) -> bool:
    for sign, bound in (found.groups() for found in map(_CONDITION.fullmatch, section) if found):
        return "=><"[(number > int(bound)) - (number < int(bound))] in sign
    return True


def _literal(token: str) -> str:
    if token[0] in "[_*":
        return ""
    return token.strip('"') if token[0] == '"' else token[-1]


def _is_code(section: list[str]) -> bool:
    """Tell a format for postcodes or phone numbers from one for amounts."""
    shape = "".join(token if token in _PLACES else _literal(token) for token in section)
    is_amount = bool({".", ",", "%", "/", "e+", "e-"} & set(map(str.lower, section)))
    is_amount |= bool(_THOUSANDS.fullmatch(shape))
    has_places = any(token in _PLACES for token in section)
    return has_places and not is_amount and bool(re.search(r"\d.*[0#]|[0#][^0#]+[0#]", shape))


def _coded(sections: list[list[str]], value: float) -> str:
    if value < 0 or value % 1:
        return plain(value)
    section = next((tokens for tokens in sections if _applies(tokens, int(value))), [])
    if not _is_code(section):
        return plain(value)
    digits, pieces = list(plain(value)), []
    places = sum(token in _PLACES for token in section)
    for token in reversed(section):
        if token not in _PLACES:
            pieces.append(_literal(token))
        elif not (places := places - 1) and digits:
            pieces.append("".join(digits))
        else:
            pieces.append(digits.pop() if digits else "0" * (token == "0"))
    return "".join(reversed(pieces)).strip()


@lru_cache(maxsize=1024)
def shown_by(pattern: str) -> Callable[[float], str]:
    """Dates are given in ISO form, codes as the sheet shows them, and amounts in full."""
    if is_elapsed(pattern) or is_date(pattern):
        return partial(_moment, is_elapsed(pattern))
    sections = _sections(pattern)
    return partial(_coded, sections) if any(map(_is_code, sections)) else plain
