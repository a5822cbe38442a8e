"""The commands that lead to a review page, and those that the page shows after a save."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from hmmkit._base.shell import shell_command
from hmmkit._components.annotating import Annotator
from hmmkit._components.catalogue import Chosen, installed
from hmmkit._model.model import Model
from hmmkit._tables.connectors import absolute_path
from hmmkit._tables.options import STANDARD_STREAM

LABEL = "label"
_DECISIONS_KEY = "annotators.decisions"
_STAMP = "00000000-000000-000"  # the page puts the time of the save in its place
_CORRECTIONS = f"corrections-{_STAMP}.jsonl"
_TAUGHT = f"ours-{_STAMP}.hmm"


class Flag(NamedTuple):
    name: str
    value: str | None = None  # None for a switch
    is_path: bool = False


@dataclass(frozen=True)
class CommandLine:
    """A command that was run on a table. `output` is its -o, which is not among `flags`."""

    name: str
    file: str
    flags: Sequence[Flag] = ()
    output: str | None = None
    takes_decisions: bool = False

    def without(self, *names: str) -> "CommandLine":
        return replace(self, flags=[flag for flag in self.flags if flag.name not in names])

    def plus(self, name: str, value: str, is_path: bool = False) -> "CommandLine":
        return replace(self, flags=[*self.flags, Flag(name, value, is_path)])

    def anywhere(self) -> "CommandLine":
        """Make every path absolute, so that the command works in any folder."""
        flags = [flag._replace(value=_absolute_value(flag)) for flag in self.flags]
        output = self.output and absolute_path(self.output)
        return replace(self, file=absolute_path(self.file), flags=flags, output=output)

    def to_run(self) -> str:
        output = [Flag("-o", self.output)] if self.output else []
        return _spelt([self.name, self.file], [*self.flags, *output])

    def to_review(self, page: str, most: int | None = None, *, cards: bool = False) -> str:
        flags = [Flag("--of", self.name)] if cards else []
        flags += self.flags
        flags += [Flag("--result", self.output)] if self.output else []
        flags += [Flag("-n", str(most))] if most else []
        return _spelt(["review", self.file], [*flags, Flag("-o", page)])


def _spelt(start: Sequence[str], flags: Iterable[Flag]) -> str:
    words = ["hmmkit", *start]
    for name, value, _ in flags:
        if value is None:
            words.append(name)
        elif not value:  # Windows PowerShell drops an empty argument
            words.append(f"{name}=")
        elif "storage_options" not in value:  # they may hold credentials
            words += [name, value]
    return shell_command(words)


def _absolute_value(flag: Flag) -> str | None:
    if not flag.value:
        return flag.value
    if flag.name == "--model":
        return flag.value if flag.value in installed().names("model") else absolute_path(flag.value)
    if flag.is_path:
        return absolute_path(flag.value)
    key, _, value = flag.value.partition("=")
    if flag.name.endswith("set") and "." in value and _is_file(value):
        return f"{key}={absolute_path(value)}"
    return flag.value


def _is_file(name: str) -> bool:
    try:
        return Path(name).is_file()
    except OSError:  # too long for a name
        return False


def after_labels(
    command: CommandLine, model: Model, base: str, page: str, most: int
) -> dict[str, Any]:
    """Describe the file to save, and the commands that teach it to `base` and use the result."""
    command, advice, steps = command.anywhere(), "", []
    has_table = command.file != STANDARD_STREAM
    if model.counts.weights is None:
        base = base if base in installed().names("model") else absolute_path(base)
        flags = [Flag("--base", base), Flag("-o", _TAUGHT)]
        train = _spelt(["train", _CORRECTIONS], flags + _comparing(command) * has_table)
    else:
        smoother = model.profile.smoother  # it is listed under its trainer's name
        method = smoother if isinstance(smoother, str) else smoother["name"]
        flags = [Flag("--method", method), Flag("-o", _TAUGHT)]
        train = _spelt(["train", "CORPUS", _CORRECTIONS], flags)
        advice = (
            "Replace CORPUS with the labelled files that this model was trained on, and add any "
            "options that it was trained with. Its weights are learnt again from both."
        )
    if has_table:
        again = command.without("--model", "--corrections")
        again = again.plus("--model", _TAUGHT).plus("--corrections", _CORRECTIONS)
        steps = [
            ("Then label the table again:", again.to_run()),
            ("Or review another round:", again.to_review(absolute_path(page), most)),
        ]
    return {
        "stamp": _STAMP,
        "file": _CORRECTIONS,
        "train": train,
        "advice": advice,
        "steps": steps,
        "flagged": command.plus("--flag", "CODE").to_review(absolute_path(page), most),
    }


def _comparing(command: CommandLine) -> list[Flag]:
    """Spell the flags with which `train` reads the table as `command` did."""
    return [Flag("--compare", command.file)] + [
        Flag(f"--compare-{name.removeprefix('--')}", value)
        for name, value, _ in command.flags
        if name in ("--column", "--known") or (name == "--set" and str(value).startswith("input."))
    ]


def with_cards(components: Sequence[Chosen[Any]], command: str) -> Chosen[Annotator] | None:
    """Return the annotator with cards that has the command's name, or else the last with cards."""
    found = [
        chosen
        for chosen in components
        if isinstance(chosen.component, Annotator)
        and type(chosen.component).build_cards is not Annotator.build_cards
    ]
    named = [chosen for chosen in found if chosen.name == command]
    return (named or found)[-1] if found else None


def after_decisions(command: CommandLine, page: str, most: int) -> dict[str, Any]:
    """Describe the file to save, and the commands that use it."""
    file = f"{command.name}-decisions-{_STAMP}.csv"
    again, how = command.anywhere(), "--decisions"
    if command.takes_decisions:
        again = again.without(how).plus(how, file)
    else:
        how = f"--set {_DECISIONS_KEY}"
        others = [flag for flag in again.flags if not str(flag.value).startswith(_DECISIONS_KEY)]
        again = replace(again, flags=others).plus("--set", f"{_DECISIONS_KEY}={file}")
    steps = [("Or review what is left:", again.to_review(absolute_path(page), most, cards=True))]
    return {
        "stamp": _STAMP,
        "file": file,
        "run": again.to_run(),
        "advice": f"Keep the file, and give it to {how} next time too.",
        "steps": steps if command.file != STANDARD_STREAM else [],
    }
