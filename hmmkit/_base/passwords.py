"""Finds the password in a database's URL, so that nothing that we show or store holds it."""

import re
from urllib.parse import quote, unquote

# People leave @, / and # unescaped, so a password runs to the last @ before the URL's parameters.
# A port is no password. The bounds keep a search of a long text linear.
_AFTER_USER = (
    r"(?i)(?P<start>\b[a-z][a-z0-9+.-]{{1,30}}://?[^\s:/]*):(?!\d+/[^@?]*\?\w+=)"
    r"(?P<secret>{0}{{0,8192}}?(?=@[^@/?]*/[^@/?]*\?\w+=)|{0}{{0,8192}})@"
)
_PARAMETER = r"(?i)(?P<start>[?&])(?:ssl)?password=(?P<secret>{}*)(?P<more>&?)"
_IN_URL = re.compile(_AFTER_USER.format(r"[\s\S]")), re.compile(_PARAMETER.format("[^&]"))
_IN_PROSE = re.compile(_AFTER_USER.format(r"\S")), re.compile(_PARAMETER.format(r"[^&\s]"))
_KEYWORD = re.compile(r"(?<=\spassword=)('[^']*'|\S+)")  # as in "host=db password=..."
_AMBIGUOUS = re.compile(r"[^%]+|%(?![0-9A-Fa-f]{2})")


def _removed(text: str, after_user: re.Pattern[str], parameter: re.Pattern[str]) -> str:
    found = 1
    while found:
        text, found = parameter.subn(lambda at: at["start"] if at["more"] else "", text)
    return after_user.sub(r"\g<start>@", text)


def without_password(url: str) -> str:
    """Give a URL without its password. Any other text, such as a path, comes back as it is."""
    return _removed(url, *_IN_URL) if "://" in url else url


def without_passwords(message: str) -> str:
    """Remove the password from each URL or connection string in a message."""
    message = _KEYWORD.sub("...", message)
    return _removed(message, *_IN_PROSE) if ":/" in message else message


def passwords_in(url: str) -> set[str]:
    """Give each password of a URL, both as it is written and with its escapes undone."""
    written = [found["secret"] for pattern in _IN_URL for found in pattern.finditer(url)]
    return {*written, *map(unquote, written)} - {""}


def with_password_escaped(url: str) -> str:
    """Escape what a driver would take for the password's end, and then quote as a host's name."""
    if not (found := _IN_URL[0].match(url)):
        return url
    secret = _AMBIGUOUS.sub(lambda run: quote(run[0], safe=""), found["secret"])
    return f"{found['start']}:{secret}@{url[found.end() :]}"
