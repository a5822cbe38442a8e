"""Builds the models that `save_model` and `Labeller.save` write."""

from dataclasses import replace
from typing import Any

from hmmkit._base.errors import warn
from hmmkit._base.options import FileOption, Origin, PathLike, validate
from hmmkit._base.storage import location_of
from hmmkit._components.catalogue import Chosen
from hmmkit._labelling.stages.stages import Stages
from hmmkit._model.counts import Counts
from hmmkit._model.model import Model, Profile
from hmmkit._model.model_file import model_bytes, model_from_bytes, write_model_file


def save_model(counts: Counts, path: PathLike, **profile: Any) -> None:
    """Write a model file from counts that you made yourself.

    The keywords are the keys of a model's profile, such as `tokenizer`, `alphabet`, `fields` and
    `normalization`.
    """
    model = Model(counts, validate(Profile, profile, Origin()))
    model_from_bytes(model_bytes(model), str(path))  # refuse what could not be loaded
    write_model_file(model, location_of(path))


def saved_model(stages: Stages) -> Model:
    """Give the model with the current components as its defaults."""
    specs = [(chosen.kind, spec) for chosen in stages.components if (spec := _spec(chosen))]
    defaults: dict[str, Any] = {kind: spec for kind, spec in specs if kind != "annotator"}
    defaults["annotators"] = tuple(spec for kind, spec in specs if kind == "annotator")
    return replace(stages.model, profile=stages.model.profile.model_copy(update=defaults))


def _spec(chosen: Chosen[Any]) -> str | dict[str, Any] | None:
    keyword = "annotators" if chosen.kind == "annotator" else chosen.kind
    if chosen.plugin is None:
        warn(
            f"the {chosen.kind} {chosen.name} is an instance, and a model file holds only names. "
            f"Pass {keyword}= again when you load it."
        )
        return None
    files = {key for key, value in chosen.component if isinstance(value, FileOption)}
    if any(type(chosen.component).model_fields[key].is_required() for key in files):
        warn(
            f"the {chosen.kind} {chosen.name} needs a file, which a model file cannot hold. "
            f"Pass {keyword}= again when you load it."
        )
        return None
    for key in sorted(files):
        warn(f"a model file cannot hold the file {chosen.kind}.{key}. Give it again when you load.")
    options = chosen.component.model_dump(
        mode="json", by_alias=True, exclude_unset=True, exclude=files
    )
    return {"name": chosen.name, **options} if options else chosen.name
