"""Commands that a message suggests, quoted so that they can be pasted into a shell."""

import os
import re
import shlex
import sys
from collections.abc import Iterable

from hmmkit._base.passwords import without_password

_NEEDS_NO_QUOTES = re.compile(r"[\w+=:./-]+")
_SPECIAL_IN_POSIX_QUOTES = re.compile(r'[$`"!\n]|\\\\|\\$')
# What PowerShell expands in double quotes, and the start of a word that it reads without any.
_POWERSHELL_VARIABLE = re.compile(r"\$[\w({$?^:]")
_BARE_START = re.compile(r"\\*[\w./~]|(?=\\*\$)")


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
        return _quoted_for_windows(word)
    return shlex.quote(word) if _SPECIAL_IN_POSIX_QUOTES.search(word) else f'"{word}"'


def _quoted_for_windows(word: str) -> str:
    """Quote a word so that cmd.exe and PowerShell read it alike."""
    if _POWERSHELL_VARIABLE.search(word) and (start := _BARE_START.match(word)):
        # A dollar sign is text before a quote. PowerShell joins quoted pieces only to a bare start.
        pieces = re.split(r"(\\*\$)", word[start.end() :])
        pieces[::2] = [piece and _in_quotes(piece) for piece in pieces[::2]]
        return start[0] + "".join(pieces)
    # cmd.exe expands %NAME% even in quotes, so each sign is escaped outside them.
    names = re.findall(r"(?<=%)\w+(?=%)", word)
    is_expanded = any(name.upper() in os.environ for name in names)
    return "^%".join(map(_in_quotes, word.split("%") if is_expanded else [word]))


def _in_quotes(text: str) -> str:
    escaped = re.sub(r'(\\+)(?="|$)', r"\1\1", text).replace('"', '""')
    return f'"{escaped}"'
