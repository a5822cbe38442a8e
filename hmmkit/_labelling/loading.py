"""From a model's name or path, and settings, to a Labeller."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from hmmkit._base.defaults import DEFAULT_MODEL
from hmmkit._base.drivers import StorageOptions
from hmmkit._base.errors import quote, reading
from hmmkit._base.options import Origin, PathLike
from hmmkit._base.storage import Location
from hmmkit._components.annotating import Annotator
from hmmkit._components.catalogue import Spec, installed
from hmmkit._components.interfaces import Decoder, Smoother, Tokenizer
from hmmkit._labelling.labeller import Labeller
from hmmkit._labelling.stages.annotators import choose_annotators, with_own
from hmmkit._labelling.stages.stages import Stages
from hmmkit._model.model import Model
from hmmkit._model.model_file import read_model_file
from hmmkit._model.model_text import STATE_FILE, SYMBOL_FILE, read_text_model

ModelSpec: TypeAlias = PathLike | Mapping[str, PathLike]


def model_files(spec: object, origin: Origin) -> list[Location]:
    """Find a model's one file, or its two text files."""
    if isinstance(spec, Mapping) and set(spec) == {"states", "symbols"}:
        return [_path(spec[key], origin) for key in ("states", "symbols")]
    if isinstance(spec, str) and spec in installed().names("model"):
        return [Path(installed().find("model", spec).target)]
    path = _path(spec, origin)
    with reading(path):
        if path.is_dir():
            return [path / STATE_FILE, path / SYMBOL_FILE]
        if path.exists():
            return [path]
    bundled = ", ".join(installed().names("model"))
    raise origin.error(
        ("model",), f"{path} is neither a file, a folder nor a bundled model. Bundled: {bundled}."
    )


def _path(value: object, origin: Origin) -> Location:
    if not isinstance(value, str | os.PathLike) or not str(value) or "\0" in str(value):
        raise origin.error(
            ("model",),
            f"{quote(value)} must be a bundled name, a path, a URL, or a mapping with exactly "
            "the keys states and symbols.",
        )
    return origin.location(value)


def read_model(spec: object, origin: Origin) -> Model:
    files = model_files(spec, origin)
    return read_model_file(*files) if len(files) == 1 else read_text_model(*files)


def assemble(model: Model, settings: Mapping[str, object], origin: Origin) -> Stages:
    """Choose each component from `settings` or else the model's defaults."""
    tokenizer, smoother, decoder = (
        installed().choose(kind, settings.get(kind), getattr(model.profile, kind), origin)
        for kind in ("tokenizer", "smoother", "decoder")
    )
    named = choose_annotators(settings.get("annotators"), origin)
    return Stages(model, tokenizer, smoother, decoder, *with_own(model.profile, named))


def stages_of(model: ModelSpec | Labeller, settings: Mapping[str, Any]) -> Stages:
    """Like `load`, whose keywords are `settings`. A Labeller supplies the components left out."""
    origin = Origin(storage_options=settings.get("storage_options"))
    if not isinstance(model, Labeller):
        return assemble(read_model(model, origin), settings, origin)
    stages = model._stages
    if all(settings.get(chosen.kind) is None for chosen in stages.components[:3]):
        return stages
    components = (
        chosen
        if (spec := settings.get(chosen.kind)) is None
        else installed().choose(chosen.kind, spec, chosen.name, origin)
        for chosen in stages.components
    )
    return Stages(stages.model, *components)


def load(
    model: ModelSpec = DEFAULT_MODEL,
    *,
    tokenizer: Spec | Tokenizer | None = None,
    smoother: Spec | Smoother | None = None,
    decoder: Spec | Decoder | None = None,
    annotators: Sequence[Spec | Annotator] | None = None,
    storage_options: StorageOptions | None = None,
) -> Labeller:
    """Load a bundled name, a model file, a folder of the text files, or `{states:, symbols:}`.

    Each component is a name, a mapping of `name` and options, or an instance. The model supplies
    those that are left out, and `annotators` run after its own. `storage_options` go to the driver
    of any URL.
    """
    settings: dict[str, Any] = {"tokenizer": tokenizer, "smoother": smoother, "decoder": decoder}
    settings |= {"annotators": annotators, "storage_options": storage_options}
    return Labeller(stages_of(model, settings))
