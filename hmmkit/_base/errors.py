"""The one error and the one warning that hmmkit raises, and help in wording them."""

import difflib
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from hmmkit._base.passwords import without_password, without_passwords

_MOST_NAMES_LISTED = 60
_LONGEST_QUOTE = 60
_held_warnings: ContextVar[list[str] | None] = ContextVar("held_warnings", default=None)
_noted_warnings: ContextVar[list[str] | None] = ContextVar("noted_warnings", default=None)


class HmmkitError(ValueError):
    """A mistake in the input, the settings or a plugin. The message says how to fix it.

    `keys` are the options that the message advises setting, spelt as they are in it, such as
    "input.format". A command adds the flags that set them.
    """

    exit_status = 2

    def __init__(self, *args: object, keys: Iterable[str] = ()) -> None:
        super().__init__(*(without_passwords(a) if isinstance(a, str) else a for a in args))
        self.keys = tuple(keys)

    def at(self, place: object) -> "HmmkitError":
        """Give the same error, with a file or another place before its message."""
        return HmmkitError(f"{place}: {self}", keys=self.keys)


class HmmkitWarning(UserWarning):
    """Something that the user should know, which does not stop the work."""


def warn(message: str) -> None:
    message = without_passwords(message)
    if (held := _held_warnings.get()) is None:
        if (noted := _noted_warnings.get()) is not None and message not in noted:
            noted.append(message)
        warnings.warn(message, HmmkitWarning, stacklevel=2)
    elif message not in held:
        held.append(message)


def holding_warnings() -> AbstractContextManager[list[str]]:
    """Keep this thread's warnings, for a user who cannot see this process's standard error."""
    return _collecting(_held_warnings)


def noting_warnings() -> AbstractContextManager[list[str]]:
    """List the warnings that are shown, for a run's report."""
    return _collecting(_noted_warnings)


@contextmanager
def _collecting(variable: ContextVar[list[str] | None]) -> Iterator[list[str]]:
    messages: list[str] = []
    token = variable.set(messages)
    try:
        yield messages
    finally:
        variable.reset(token)


def quote(value: object) -> str:
    """Show a user's value in a message, cut short so that a huge line cannot flood it."""
    shown = without_password(repr(value))
    if not isinstance(value, str):  # in a misplaced section, credentials may follow this key
        shown = re.sub(r"(?s)(?<='storage_options': ).*", "...", shown)
    return shown if len(shown) <= _LONGEST_QUOTE else shown[:_LONGEST_QUOTE] + "..."


def count_of(number: int, noun: str) -> str:
    """Give "1 row" or "2,000 rows"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> str:
    """Word the message for a name that is not among the valid ones."""
    names = list(valid)
    close = difflib.get_close_matches(str(name)[:_LONGEST_QUOTE], names, n=1)
    guess = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(names[:_MOST_NAMES_LISTED]) or "none"
    more = ", ..." if len(names) > _MOST_NAMES_LISTED else ""
    return f"unknown {kind} {quote(name)}.{guess} Valid: {listed}{more}."


@contextmanager
def reading(path: object) -> Iterator[None]:
    """Turn the operating system's failure to read `path` into our own error."""
    try:
        yield
    except FileNotFoundError:
        raise HmmkitError(f"{path}: no such file. Check the path.") from None
    except IsADirectoryError:
        raise HmmkitError(f"{path}: this is a folder. Give the path of a file.") from None
    except OSError as error:
        cause = error.strerror or error
        raise HmmkitError(f"{path}: cannot be read ({cause}). Check the file.") from None


@contextmanager
def writing(path: object) -> Iterator[None]:
    """Turn the operating system's failure to write `path` into our own error."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise HmmkitError(
            f"{path}: cannot be written ({error.strerror or error}). Any earlier output is "
            "untouched. Check the path, its permissions and the free space, then run again."
        ) from None
