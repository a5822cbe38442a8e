"""Remembers the model that teaching began from.

A later round can undo an earlier one, so all the corrections are best taught to that first base.
A taught model's `taught_from` has `corrections`, a short hash of each one's text. If the first base
can be found again, it also has `base`, a bundled name or a path from the model's own folder, and
for a path the base's `digest`. `files` has the paths, also from the model's folder, of the local
JSON Lines files that taught it.
"""

import hashlib
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from hmmkit._base.errors import HmmkitError
from hmmkit._base.options import Origin
from hmmkit._base.storage import Location
from hmmkit._components.catalogue import installed
from hmmkit._labelling.loading import read_model
from hmmkit._learning.teaching.corrections import Text
from hmmkit._learning.teaching.values import squeezed
from hmmkit._model.model import Model

_HASH_DIGITS = 10


def _hashes(texts: Iterable[Text]) -> set[str]:
    """A text and its tokens have the same hash."""
    keys = (squeezed("".join(text)).encode(errors="replace") for text in texts)
    return {hashlib.sha256(key).hexdigest()[:_HASH_DIGITS] for key in keys}


def _taught(model: Model) -> set[str]:
    hashes = (model.taught_from or {}).get("corrections")
    return set(map(str, hashes)) if isinstance(hashes, list) else set()


def missing_corrections(model: Model, texts: Iterable[Text] = ()) -> int:
    """Count the corrections that a model was taught, other than those of these texts."""
    return len(_taught(model) - _hashes(texts))


def _is_bundled(name: object) -> bool:
    return isinstance(name, str) and name in installed().names("model")


def _local_path(name: object, origin: Origin) -> Path | None:
    path = origin.location(name) if isinstance(name, str | os.PathLike) else None
    return path if isinstance(path, Path) else None


def first_base(name: object, model: Model, origin: Origin) -> str | None:
    """Name the model that `model`, called `name`, was first taught from, if it is still there."""
    record = model.taught_from or {}
    if not isinstance(base := record.get("base"), str):
        return None
    if "digest" in record:
        if not (path := _local_path(name, origin)):
            return None
        base = os.path.normpath(path.parent / base)
        if not (Path(base).is_file() or Path(base).is_dir()):
            return None
        base = os.path.join(os.curdir, base) if _is_bundled(base) else base  # noqa: PTH118
    elif not _is_bundled(base):
        return None
    with suppress(HmmkitError):
        found = read_model(base, Origin())
        if record.get("digest", found.digest) == found.digest and found.profile == model.profile:
            return base
    return None


def original_base(name: str, model: Model, texts: Iterable[Text], origin: Origin) -> str:
    """Return what `--base` should be for corrections of these texts.

    That is the first base if they include all that `model` was taught, and otherwise `name`.
    """
    return (not missing_corrections(model, texts) and first_base(name, model, origin)) or name


def lineage(
    name: object, base: Model, texts: Iterable[Text], target: Location | None, origin: Origin
) -> dict[str, Any]:
    """Return the `taught_from` of a model that `base` becomes. With no `name`, it names no base."""
    hashes = _hashes(texts)
    if name is None:
        return {"corrections": sorted(hashes | _taught(base))}
    if earlier := first_base(name, base, origin):
        name, base, hashes = earlier, read_model(earlier, Origin()), hashes | _taught(base)
    record: dict[str, Any] = {"corrections": sorted(hashes)}
    if _is_bundled(name):
        record["base"] = name
    elif (path := _local_path(name, origin)) and isinstance(target, Path):
        with suppress(ValueError):  # on another drive
            record |= {"base": _relative(path, target), "digest": base.digest}
    return record


def _relative(path: Path, model_file: Path) -> str:
    return Path(os.path.relpath(path, model_file.parent)).as_posix()


def corrections_files(
    base: object, parts: Iterable[object], target: Location | None, origin: Origin
) -> dict[str, list[str]]:
    """Return the `files` of a `taught_from`, if there are any: the base's, and then these."""
    paths = [_local_path(part, origin) for part in [*files_that_taught(base), *parts]]
    saved = [path for path in paths if path and path.suffix == ".jsonl" and path.is_file()]
    if saved and isinstance(target, Path):
        with suppress(ValueError):  # on another drive
            return {"files": list(dict.fromkeys(_relative(path, target) for path in saved))}
    return {}


def files_that_taught(name: object) -> list[str]:
    """Name the files of corrections that a model remembers, if they are still there."""
    if _is_bundled(name) or not (model := _local_path(name, Origin())) or not model.is_file():
        return []
    files = (read_model(model, Origin()).taught_from or {}).get("files")
    if not isinstance(files, list):
        return []
    paths = (os.path.normpath(model.parent / str(file)) for file in files)
    return [path for path in paths if path.endswith(".jsonl") and os.path.isfile(path)]  # noqa: PTH113
