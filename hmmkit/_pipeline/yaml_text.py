"""YAML as plain, bounded data.

Every scalar but null stays a string until its option's type converts it, so `0800` and `NO` are
never mistaken for a number or a boolean.
"""

import re
from typing import Any

import yaml

from hmmkit._base.errors import HmmkitError, quote
from hmmkit._base.limits import MAX_YAML_DEPTH, MAX_YAML_NODES
from hmmkit._base.options import Key

_NULLS = ("", "~", "null", "Null", "NULL")
_PLAIN_TAGS = {
    f"tag:yaml.org,2002:{name}" for name in ("str", "seq", "map", "int", "float", "bool", "null")
}
_NO_BREAK_SPACES = str.maketrans("\xa0\u202f\u2007", "   ")


class _Document:
    def __init__(self, name: str) -> None:
        self.name = name
        self.lines: dict[Key, int] = {}
        self._nodes = 0

    def error(self, mark: Any, problem: str) -> HmmkitError:
        return HmmkitError(f"{self.name}, line {mark.line + 1}: {problem}")

    def check_size(self, depth: int, mark: Any) -> None:
        self._nodes += 1
        if depth > MAX_YAML_DEPTH or self._nodes > MAX_YAML_NODES:
            raise self.error(
                mark,
                f"with its aliases expanded, the YAML is over the limit of {MAX_YAML_DEPTH} levels "
                f"of nesting or {MAX_YAML_NODES:,} values. Simplify it.",
            )

    def parse(self, text: str) -> Any:
        # Composing recurses, so look at the flat events first.
        depth = 0
        for event in yaml.parse(text, yaml.BaseLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            self.check_size(depth, event.start_mark)
        self._nodes = 0
        root = yaml.compose(text, yaml.BaseLoader)
        return None if root is None else self._value(root, (), 0)

    def _value(self, node: yaml.Node, key: Key, depth: int) -> Any:
        self.check_size(depth, node.start_mark)
        self.lines.setdefault(key, node.start_mark.line + 1)
        if node.tag not in _PLAIN_TAGS:
            tag = "here" if "storage_options" in key else quote(node.tag)  # it may be a password
            raise self.error(
                node.start_mark, f"the tag {tag} is not data. Remove it, or put it in quotes."
            )
        if isinstance(node, yaml.ScalarNode):
            return None if node.style is None and node.value in _NULLS else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self._value(item, (*key, at), depth + 1) for at, item in enumerate(node.value)]
        own: dict[str, Any] = {}
        for name, item in node.value:
            if not isinstance(name, yaml.ScalarNode):
                raise self.error(name.start_mark, "a key must be a name. Add quotes around it.")
            if name.value in own:
                raise self.error(
                    name.start_mark, f"the key {quote(name.value)} is given twice. Remove one."
                )
            self.lines[(*key, name.value)] = name.start_mark.line + 1
            own[name.value] = self._value(item, (*key, name.value), depth + 1)
        merged = own.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise self.error(node.start_mark, "only a mapping can follow '<<'. Correct it.")
            own = defaults | own
        return own


def parse_yaml(text: str, name: str) -> tuple[Any, dict[Key, int]]:
    """Give the data, and the line of each key."""
    document = _Document(name)
    try:
        return document.parse(text.translate(_NO_BREAK_SPACES)), document.lines
    except yaml.MarkedYAMLError as error:
        # A password that starts with * or ! reads as the name of an alias or a tag.
        problem = re.sub(r"(undefined (alias|tag handle)) .*", r"\1", str(error.problem))
        raise document.error(
            error.problem_mark or error.context_mark,
            f"not valid YAML ({problem}). Indent with spaces, close every bracket, and put "
            "single quotes around a value that has a backslash or starts with a symbol.",
        ) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise HmmkitError(
            f"{name}, line {line}: YAML does not allow the character {error.character:#x}. "
            "Remove it."
        ) from None
    except HmmkitError:  # which is a ValueError too
        raise
    except (ValueError, OverflowError) as error:
        raise HmmkitError(f"{name}: an escape is not valid ({error}). Correct it.") from None
