"""Where `hmmkit label` writes, and the config that would do the same."""

import re
import sys
from collections.abc import Mapping
from copy import deepcopy
from itertools import product
from pathlib import Path
from typing import Any

import yaml

from hmmkit._base.errors import HmmkitError, warn
from hmmkit._base.options import DataFile, Origin
from hmmkit._base.passwords import without_passwords
from hmmkit._base.storage import location_of
from hmmkit._components.catalogue import installed
from hmmkit._pipeline.config import checked_config
from hmmkit._pipeline.preparing import stages_for
from hmmkit._tables.connectors import absolute_path, is_database, needs_table, split_table
from hmmkit._tables.data_table import DataTable
from hmmkit._tables.formats.table import extension, format_of
from hmmkit._tables.options import STANDARD_STREAM

# Where the input's own extension would not do: it cannot be written, or has no room for fields.
_OTHER_EXTENSIONS = {
    ".xls": ".xlsx",
    ".xlsm": ".xlsx",
    ".xlsb": ".xlsx",
    ".ods": ".xlsx",
    ".json": ".jsonl",
    ".psv": ".csv",
}
_KEPT_FORMATS = ("parquet", "arrow", "csv", "tsv", "jsonl", "xlsx")


def split_extension(file: str) -> tuple[str, str]:
    """Split the name of one file into NAME and .EXT, which includes any .gz."""
    if is_database(file):
        raise HmmkitError(f"{file}: this is a database, so name the output with -o.")
    path = location_of(file)
    several = bool(re.search(r"[*?]|/$", file))
    if isinstance(path, Path):
        several = path.is_dir() or (several and not path.exists())
    if file == STANDARD_STREAM or several:
        raise HmmkitError(f"{path}: this is not one file, so name the output with -o.")
    name = Path(path.name)
    endings = len(extension(name)) + len(".gz") * (name.suffix.lower() == ".gz")
    return file[: len(file) - endings], file[len(file) - endings :]


def beside(file: str, suffix: str) -> str:
    """Give NAME.suffix.EXT."""
    stem, ending = split_extension(file)
    name = Path(location_of(file).name)
    if extension(name) in _OTHER_EXTENSIONS or format_of(name) not in _KEPT_FORMATS:
        ending = _OTHER_EXTENSIONS.get(extension(name), ".csv")
    return f"{stem}.{suffix}{ending}"


def output_for(file: str, output: str | None, suffix: str) -> dict[str, str]:
    """Give the keys that say where to write. In a database, the default table is NAME_suffix."""
    table = split_table(file)[1]
    named = {"table": f"{table}_{suffix}"} if table and needs_table(output) else {}
    return {"path": output or beside(file, suffix), **named}


def config_text(given: Mapping[str, Any]) -> str:
    """Give the settings as YAML, with absolute paths so that it can be saved anywhere."""
    settings = deepcopy(dict(given))
    sections = [settings, settings["input"], settings["output"]]
    named = settings.get("annotators", [])
    for chosen in stages_for(*checked_config(settings, Origin())).components:
        specs = [settings.get(chosen.kind)]
        if chosen.kind == "annotator":
            specs = named if isinstance(named, list) else [named]
        for spec, (key, value) in product(specs, chosen.component):
            ours = isinstance(spec, dict) and spec.get("name", chosen.name) == chosen.name
            if ours and isinstance(value, DataFile) and key in spec:
                spec[key] = absolute_path(spec[key])
            elif ours and isinstance(value, DataTable) and isinstance(spec.get(key), dict):
                sections.append(spec[key])
                spec[key]["path"] = value.path
            elif ours and isinstance(value, DataTable):
                spec[key] = value.path
    for section in ("input", "output"):
        path, table = split_table(absolute_path(settings[section]["path"]))
        settings[section]["path"] = path
        if table:
            settings[section].setdefault("table", table)
    if "report" in settings:
        settings["report"] = absolute_path(settings["report"])
    if isinstance(model := settings["model"], Mapping):
        settings["model"] = {key: absolute_path(path) for key, path in model.items()}
    elif model not in installed().names("model"):
        settings["model"] = absolute_path(model)
    if without_passwords(repr(given)) != repr(given):
        warn("a URL's password is left out. Give it in the environment, such as in PGPASSWORD.")
    left_out = [section.pop("storage_options", None) for section in sections]
    if any(left_out):
        warn("storage_options may hold credentials, so they are left out. Add them to the config.")
    return yaml.safe_dump(settings, sort_keys=False, allow_unicode=True)


def show_config(settings: Mapping[str, Any]) -> None:
    """Write UTF-8, since the code page of a redirected Windows console lacks most letters."""
    sys.stdout.flush()
    sys.stdout.buffer.write(config_text(settings).encode())
