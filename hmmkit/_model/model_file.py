"""The model file: gzipped JSON, so data only. docs/reference/models.md gives the format."""

import gzip
import json
from typing import Any

import numpy as np

from hmmkit._base.arrays import Floats, Ids
from hmmkit._base.atomic import replacing
from hmmkit._base.defaults import DEFAULT_MODEL
from hmmkit._base.errors import HmmkitError, quote
from hmmkit._base.limits import MAX_COUNT, MAX_MODEL_BYTES, MAX_STATES, MAX_SYMBOLS
from hmmkit._base.options import Origin, validate
from hmmkit._base.storage import Location
from hmmkit._base.textfiles import open_bytes
from hmmkit._model.bounded_json import parse_json
from hmmkit._model.counts import Counts, merged_emissions
from hmmkit._model.lattice import checked_ids, checked_state_labels
from hmmkit._model.model import BEGIN, END, SINCE_FORMAT_3, Model, Profile
from hmmkit._model.scheme import SCHEMES, check_tags
from hmmkit._model.weights import restored_weights, stored_weights

FORMAT = "hmmkit-model"
FORMAT_VERSION = 4


def _lowest_version(model: Model) -> int:
    """Give the first format version that holds this model, so that most releases can open it."""
    if model.emission is not None:
        return 4
    if model.profile.annotators or model.profile.alphabet:
        return 3
    return 1 if model.counts.weights is None else 2


def model_bytes(model: Model) -> bytes:
    """Give the file's content, before it is compressed."""
    counts, version = model.counts, _lowest_version(model)
    seen = np.nonzero(counts.between)
    document = {
        "format": FORMAT,
        "version": version,
        "profile": model.profile.model_dump(
            mode="json", exclude=SINCE_FORMAT_3 if version < 3 else None
        ),
        "labels": counts.labels,
        "states": counts.states,
        "state_labels": counts.state_labels.tolist(),
        "symbols": counts.symbols,
        "start": _whole(counts.start),
        "end": _whole(counts.end),
        "empty": int(counts.empty),
        "transitions": [*map(_whole, seen), _whole(counts.between[seen])],
        "emissions": [
            _whole(counts.emission_states),
            _whole(counts.emission_symbols),
            _whole(counts.emission_counts),
        ],
    }
    if model.scheme is not None:  # in the profile, it would make earlier releases refuse the file
        document["scheme"] = model.scheme
    if model.taught_from is not None:
        document["taught_from"] = model.taught_from
    if counts.weights is not None:
        document["weights"] = stored_weights(counts.weights)
    return json.dumps(document, ensure_ascii=False, separators=(",", ":")).encode()


def write_model_file(model: Model, path: Location) -> None:
    data = model_bytes(model)
    if len(data) > MAX_MODEL_BYTES or len(model.counts.symbols) > MAX_SYMBOLS:
        raise HmmkitError(
            f"{path}: the model would be over the limit of {MAX_SYMBOLS:,} symbols or "
            f"{MAX_MODEL_BYTES:,} bytes unpacked. Train on fewer distinct tokens."
        )
    with replacing(path) as staged:
        staged.write_bytes(gzip.compress(data, compresslevel=6, mtime=0))


def _whole(values: np.ndarray) -> Any:
    return values.astype(np.int64).tolist()


def read_model_file(path: Location) -> Model:
    with open_bytes(path) as stream:
        data = stream.read(MAX_MODEL_BYTES + 1)
    if len(data) > MAX_MODEL_BYTES:
        raise HmmkitError(
            f"{path}: larger than the limit of {MAX_MODEL_BYTES:,} bytes unpacked. "
            "Check that it is the right file."
        )
    return model_from_bytes(data, str(path))


def model_from_bytes(data: bytes, path: str) -> Model:
    try:
        document = parse_json(data)
    except HmmkitError as error:
        raise HmmkitError(f"{path}: {error}. Check that it is the right file.") from None
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise HmmkitError(
            f"{path}: not an hmmkit model file, or a truncated one. Give a file that `hmmkit "
            "train` wrote, or the folder that holds State_File and Symbol_File."
        )
    version = document.get("version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise HmmkitError(
            f"{path}: written by a newer hmmkit, in format version {version}; this one reads up "
            f"to version {FORMAT_VERSION}. Upgrade hmmkit."
        )
    try:
        return _model(document)
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise HmmkitError(
            f"{path}: the model file is damaged ({cause}). Copy or train it again."
        ) from None


def _model(document: dict[str, Any]) -> Model:
    if (version := document["version"]) not in range(1, FORMAT_VERSION + 1):
        raise HmmkitError(f"there is no format version {quote(version)}")
    has_weights = version == 2 or (version > 2 and "weights" in document)
    states = _names(document, "states", MAX_STATES)
    labels = _names(document, "labels", MAX_STATES)
    symbols = _names(document, "symbols", MAX_SYMBOLS)
    size = len(states)
    if not size or {BEGIN, END} & set(labels):
        raise HmmkitError("there must be a state, and no label BEGIN or END")
    state_labels = checked_state_labels(document["state_labels"], size)
    if state_labels[-1] + 1 != len(labels):
        raise HmmkitError("each label must have a state")
    source, target, times = _entries(document, "transitions", size, size)
    between = np.zeros((size, size))
    between[source, target] = times
    state, symbol, emitted = _entries(document, "emissions", size, len(symbols))
    counts = Counts(
        states,
        labels,
        state_labels,
        symbols,
        _counts("start", document["start"], size),
        between,
        _counts("end", document["end"], size),
        float(_counts("empty", [document["empty"]], 1)[0]),
        *merged_emissions(symbol, state, emitted),
        restored_weights(document["weights"]) if has_weights else None,
    )
    if (scheme := document.get("scheme")) is not None:
        if scheme not in SCHEMES:
            raise HmmkitError(f"there is no scheme {quote(scheme)}")
        check_tags(labels, scheme)
    profile = validate(Profile, document["profile"], Origin(), ("profile",))
    if not isinstance(taught_from := document.get("taught_from"), dict | None):
        raise HmmkitError("taught_from must be a mapping")
    profile = _upgraded(profile) if version < 3 else profile
    model = Model(counts, profile, scheme=scheme, taught_from=taught_from)
    _check_profile(model)
    return model


def _upgraded(profile: Profile) -> Profile:
    """Before format 3, the default model's smoother did its annotator's and alphabet's work."""
    smoother = profile.smoother
    if (smoother if isinstance(smoother, str) else smoother.get("name")) != DEFAULT_MODEL:
        return profile
    annotators = profile.annotators or (DEFAULT_MODEL,)
    return profile.model_copy(update={"annotators": annotators, "alphabet": DEFAULT_MODEL})


def _check_profile(model: Model) -> None:
    profile, fields = model.profile, model.profile.fields or ()
    if (
        not {*fields, *profile.normalization} <= set(model.label_types)
        or (profile.background and profile.background not in model.counts.labels)
        or len(set(fields)) < len(fields)
    ):
        raise HmmkitError("the profile names a label twice, or one that the model lacks")
    for spec in (profile.tokenizer, profile.smoother, profile.decoder, *profile.annotators):
        if isinstance(spec, dict) and "name" not in spec:
            raise HmmkitError("a default in the profile has no name")
    if not isinstance(model.emission, dict | None):
        raise HmmkitError("the emission must be a mapping")


def _names(document: dict[str, Any], key: str, most: int) -> tuple[str, ...]:
    names = document[key]
    if not isinstance(names, list) or len(names) > most or len(set(names)) < len(names):
        raise HmmkitError(f"{key} must be a list of at most {most:,} distinct names")
    "".join(names).encode()  # only valid text passes
    return tuple(names)


def _counts(name: str, values: Any, size: int) -> Floats:
    counts = checked_ids(name, values, MAX_COUNT + 1, np.float64)
    if len(counts) != size:
        raise HmmkitError(f"{name} must have {size} counts")
    return counts


def _entries(
    document: dict[str, Any], key: str, rows: int, columns: int
) -> tuple[Ids, Ids, Floats]:
    first, second, counts = document[key]
    if len(first) != len(second):
        raise HmmkitError(f"the lists of {key} differ in length")
    return (
        checked_ids(key, first, rows),
        checked_ids(key, second, columns),
        _counts(key, counts, len(first)),
    )
