"""A model: counts, and the settings that travel with them."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field

from hmmkit._base.arrays import Ids, frozen
from hmmkit._base.options import Options
from hmmkit._model.counts import Counts
from hmmkit._model.scheme import Scheme, Tags
from hmmkit._model.weights import stored_weights

BEGIN, END = "BEGIN", "END"
HMM_SMOOTHER = "matrices"  # of the models that `HMM.save` writes


class Normalization(Options):
    """How one field is tidied for the `normalized` column, once it is in upper case."""

    rewrites: tuple[tuple[str, str], ...] = ()  # RE2 patterns and replacements, in order
    spellings: dict[str, str] = Field(default_factory=dict)  # then whole values are looked up


class Profile(Options):
    """Everything in a model but its counts. docs/reference/models.md describes each key."""

    tokenizer: str | dict[str, Any] = "address"
    smoother: str | dict[str, Any] = "add-1"
    decoder: str | dict[str, Any] = "viterbi"
    fields: tuple[str, ...] | None = None
    background: str | None = None
    normalization: dict[str, Normalization] = Field(default_factory=dict)
    credit: str = ""
    annotators: tuple[str | dict[str, Any], ...] = ()
    alphabet: str | None = None


SINCE_FORMAT_3 = {"annotators", "alphabet"}


@dataclass(frozen=True, eq=False)
class Model:
    counts: Counts
    profile: Profile = field(default_factory=Profile)
    # A State_File's names by id, with BEGIN and END wherever it had them.
    file_states: tuple[str, ...] | None = None
    scheme: Scheme | None = None  # how the labels mark entities, if they do
    taught_from: dict[str, Any] | None = None  # teaching's note of its first base

    @property
    def emission(self) -> dict[str, Any] | None:
        """The name and options of what an HMM of numbers emits; None for a model of symbols."""
        spec = self.profile.smoother
        is_hmm = isinstance(spec, dict) and spec.get("name") == HMM_SMOOTHER
        return spec.get("emission") if isinstance(spec, dict) and is_hmm else None

    @cached_property
    def tags(self) -> Tags:
        return Tags.of(self.counts.labels)

    @cached_property
    def label_types(self) -> tuple[str | None, ...]:
        """What each label calls its text: its type of entity under a scheme, or else itself."""
        if self.scheme is None:
            return self.counts.labels
        return tuple(None if at < 0 else self.tags.types[at] for at in self.tags.type_ids)

    @cached_property
    def fields(self) -> tuple[str, ...]:
        if self.profile.fields is not None:
            return self.profile.fields
        if self.scheme is not None:
            return self.tags.types
        return tuple(label for label in self.counts.labels if any(map(str.isalnum, label)))

    @cached_property
    def label_fields(self) -> Ids:
        """Each label's index into `fields`, or -1 if it belongs to none."""
        places: dict[str | None, int] = {name: at for at, name in enumerate(self.fields)}
        return frozen([places.get(label, -1) for label in self.label_types], np.int32)

    @property
    def numbered_labels(self) -> tuple[str, ...]:
        """The labels, BEGIN and END, in the order of their ids in a State_File."""
        return self.file_states or (*self.counts.labels, BEGIN, END)

    @cached_property
    def digest(self) -> str:
        """A SHA-256 of the content, the same however the model was stored."""
        counts = self.counts
        names = [counts.states, counts.labels, counts.symbols, counts.empty]
        profile = self.profile.model_dump(exclude=SINCE_FORMAT_3)  # upgrading keeps the digest
        digest = hashlib.sha256(json.dumps([names, profile]).encode())
        for array in (
            counts.state_labels,
            counts.start,
            counts.between,
            counts.end,
            counts.emission_symbols,
            counts.emission_states,
            counts.emission_counts,
        ):
            digest.update(array.astype("<f8").tobytes())
        if self.scheme is not None or counts.weights is not None:
            digest.update(json.dumps([self.scheme, stored_weights(counts.weights or {})]).encode())
        return digest.hexdigest()
