"""A pickled Labeller: its model's file form and its components, and no private name."""

from dataclasses import replace
from typing import Any

from hmmkit._base.options import Options, Origin
from hmmkit._components.catalogue import Chosen, FunctionTokenizer, installed
from hmmkit._labelling.stages.annotators import with_own
from hmmkit._labelling.stages.stages import Stages
from hmmkit._model.model import Model, Profile
from hmmkit._model.model_file import model_bytes, model_from_bytes


def state_of(stages: Stages) -> dict[str, Any]:
    return _state(stages.model, *stages.components)


def _state(model: Model, *components: Chosen[Any]) -> dict[str, Any]:
    return {
        "model": model_bytes(model),
        "file_states": model.file_states,
        "components": [
            (c.kind, c.name, c.plugin, _stored(c)) for c in components if not c.from_profile
        ],
    }


def _stored(chosen: Chosen[Any]) -> object:
    """A built-in's class is private, so its name and options stand for it."""
    component = chosen.component
    if isinstance(component, FunctionTokenizer):
        return component.function
    if (chosen.plugin or "").startswith("hmmkit "):
        return {"name": chosen.name, **_plain(component)}
    return component


def _plain(value: Any) -> Any:
    """Unlike `model_dump`, keep a DataFile whole."""
    if isinstance(value, Options):
        return {key: _plain(getattr(value, key)) for key in sorted(value.model_fields_set)}
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value


def restored(state: dict[str, Any]) -> Stages:
    state = state.get("_decoding", state)
    model = model_from_bytes(state["model"], "the pickled model")
    model = replace(model, file_states=state["file_states"])
    tokenizer, smoother, decoder, *named = (_chosen(*stored) for stored in state["components"])
    return Stages(model, tokenizer, smoother, decoder, *with_own(model.profile, named))


def _chosen(kind: str, name: str, plugin: str | None, stored: Any) -> Chosen[Any]:
    if isinstance(stored, dict):
        return installed().choose(kind, stored, name, Origin())
    is_function = kind == "tokenizer" and not hasattr(stored, "split")
    return Chosen(kind, name, plugin, FunctionTokenizer(function=stored) if is_function else stored)


def Decoding(model: Model, *components: Chosen[Any]) -> dict[str, Any]:
    """What release 0.1.0's pickles call. Their objects may lack later attributes, so copy them."""
    profile = Profile.model_validate(dict(model.profile))
    return _state(Model(replace(model.counts), profile, model.file_states), *components)
