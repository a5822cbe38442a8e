"""Settings from the command line."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from hmmkit._base.errors import HmmkitError, quote, unknown_name

# The key that a bare string stands for, as in `decoder: viterbi` or `input: addresses.txt`.
_SHORTHAND = {"input": "path", "output": "path"} | dict.fromkeys(
    ("tokenizer", "smoother", "decoder", "annotators", "engine", "method"), "name"
)


def _parse_value(text: str, name: str) -> Any:
    """Read a value from the command line: YAML if it starts like a list, mapping or quote."""
    if text.startswith(("[", "{", "'", '"')):
        from hmmkit._pipeline.yaml_text import parse_yaml  # rarely needed, and slow to import

        return parse_yaml(text, name)[0]
    return None if text == "null" else text


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    overrides = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals or not all(key.split(".")):
            shown = "storage_options" if "storage_options" in key else key + equals + value
            raise HmmkitError(f"--set {quote(shown)}: write it as key.sub=value.")
        overrides[key.strip()] = _parse_value(value, f"--set {key}")
    return overrides


def _spelt_out(settings: dict[str, Any]) -> None:
    for key, meant in _SHORTHAND.items():
        if isinstance(settings.get(key), str | Path):
            settings[key] = {meant: settings[key]}


def _copied(section: Mapping[str, Any]) -> dict[str, Any]:
    """Copy the mappings alone, since a dictionary config may hold components or sessions."""
    return {
        key: _copied(value) if isinstance(value, Mapping) else value
        for key, value in section.items()
    }


def overridden(settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Apply overrides, whose keys are dotted paths. None restores the default."""
    result = _copied(settings)
    _spelt_out(result)
    for dotted, value in overrides.items():
        *parents, last = dotted.split(".")
        section = result
        for parent in parents:
            if not isinstance(section.get(parent), dict):
                section[parent] = {}
            section = section[parent]
        if value is None:
            section.pop(last, None)
        else:
            section[last] = value
        _spelt_out(result)
    return result


def name_table(arguments: dict[str, Any], table: str) -> None:
    """Apply --table to the first of a command's databases that lacks one, inputs first."""
    from hmmkit._tables.connectors import needs_table, with_table  # slow to import

    assigned = {text.partition("=")[0].strip() for text in arguments.get("assignments") or ()}
    for name in ["file"] * ("input.query" not in assigned) + ["corpus", "output", "to"]:
        paths = given if isinstance(given := arguments.get(name), list | tuple) else [given]
        if any(map(needs_table, paths)):
            named = [with_table(str(path), table) if needs_table(path) else path for path in paths]
            arguments[name] = named if paths is given else named[0]
            return
    raise HmmkitError("--table names a table of a database, such as sqlite:///crm.db. Remove it.")


def component_settings(
    given: Mapping[str, str | None], assignments: Iterable[str]
) -> dict[str, Any]:
    """Combine the flags --tokenizer, --smoother and --decoder with --set, as `load`'s keywords."""
    named = {kind: _parse_value(text, f"--{kind}") for kind, text in given.items() if text}
    settings = overridden(named, parse_assignments(assignments))
    valid = [*given, "storage_options"]
    for key in settings.keys() - valid:
        raise HmmkitError(f"--set: {unknown_name('key', key, valid)}")
    return settings
