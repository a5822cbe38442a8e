"""Commands that a message suggests, quoted so that they can be pasted into a shell."""

import re
import shlex
import sys
from collections.abc import Iterable

from hmmkit._base.passwords import without_password

_NEEDS_NO_QUOTES = re.compile(r"[\w+=:./-]+")
_SPECIAL_IN_POSIX_QUOTES = re.compile(r'[$`"!\n]|\\\\|\\$')


def shell_command(words: Iterable[str]) -> str:
    """Like `shlex.join`, but with double quotes, since cmd.exe takes single ones for text.

    A word that sh would still expand in double quotes is quoted for this system's shell alone.
    A URL's password is left out.
    """
    return " ".join(_quoted(without_password(word)) for word in words)


def _quoted(word: str) -> str:
    if _NEEDS_NO_QUOTES.fullmatch(word):
        return word
    if sys.platform == "win32":
        return _quoted_for_cmd(word)
    return shlex.quote(word) if _SPECIAL_IN_POSIX_QUOTES.search(word) else f'"{word}"'


def _quoted_for_cmd(word: str) -> str:
    # cmd.exe expands %NAME% even in quotes, so each sign is escaped outside them.
    pieces = word.split("%") if re.search(r"%\w+%", word) else [word]
    escaped = (re.sub(r'(\\+)(?="|$)', r"\1\1", piece).replace('"', '""') for piece in pieces)
    return "^%".join(f'"{piece}"' for piece in escaped)
