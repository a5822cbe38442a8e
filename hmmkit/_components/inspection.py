"""What a smoother is shown of a decoded batch, and what it may say about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pyarrow as pa

from hmmkit._base.arrays import Floats, Ids, Mask
from hmmkit._components.tokens import Tokens
from hmmkit._model.lattice import Lattice


@dataclass(frozen=True, eq=False)
class Reading:
    """A batch as it was labelled.

    `labels` has a label id for each token. `log_prob`, `confidence`, each string array of `fields`
    and each mask of `flags` have an entry for each row. `fields` includes known values, and `flags`
    holds those that any model gets. What is said of a row without a path is ignored.
    """

    tokens: Tokens
    lattice: Lattice
    labels: Ids
    log_prob: Floats
    confidence: Floats
    fields: Mapping[str, pa.Array]
    flags: Mapping[str, Mask]


@dataclass(frozen=True, eq=False)
class Findings:
    """For each flag's code, the rows that have it, and each row's chance of a wrong field.

    Without `risk`, that chance is taken to be 1 - confidence.
    """

    flags: Mapping[str, Mask] = field(default_factory=dict)
    risk: Floats | None = None
