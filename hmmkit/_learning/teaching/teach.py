"""`train` with a base."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from hmmkit._base.defaults import DEFAULT_MODEL
from hmmkit._base.errors import HmmkitError, warn
from hmmkit._base.options import Origin, PathLike
from hmmkit._labelling.labeller import Labeller
from hmmkit._labelling.loading import ModelSpec, stages_of
from hmmkit._labelling.saving import saved_model
from hmmkit._labelling.stages.stages import Stages
from hmmkit._learning.corpus import listed
from hmmkit._learning.in_memory import Corpus, corpus_parts
from hmmkit._learning.teaching.alignment import align_all
from hmmkit._learning.teaching.corrections import Text, answers, is_right
from hmmkit._learning.teaching.estimation.extra_counts import plus, unlabelled_counts, with_counts
from hmmkit._learning.teaching.estimation.fitting import Fitting
from hmmkit._learning.teaching.forms import Columns
from hmmkit._learning.teaching.inputs import Inputs
from hmmkit._learning.teaching.lineage import (
    corrections_files,
    first_base,
    lineage,
    missing_corrections,
)
from hmmkit._learning.teaching.scoring import Changes, WrongRow
from hmmkit._model.model import Model
from hmmkit._model.model_file import write_model_file
from hmmkit._tables.formats.table import format_of


@dataclass(frozen=True)
class Taught:
    labeller: Labeller
    corrections: int
    right_before: int
    wrong: list[WrongRow]
    unchanged: int  # rows of a table that were as the base labels them
    unlabelled: int
    changes: Changes | None  # None if there was no table to compare


def _base_stages(base: ModelSpec | Labeller | None, settings: Mapping[str, Any]) -> Stages:
    if base is None:
        raise HmmkitError(
            "--unlabelled teaches an existing model. Name it with --base (base= in Python), "
            f"such as --base {DEFAULT_MODEL}."
        )
    stages = stages_of(base, settings)
    if stages.model.counts.weights is not None:
        raise HmmkitError(
            "--base adds to a model's counts, and this model scores with trained weights, which "
            "that would not change. Give `hmmkit train` its first corpus or table and the "
            "corrections together, with the same --method."
        )
    return stages


def _advise_first_base(name: object, model: Model, texts: Sequence[Text], origin: Origin) -> None:
    if (earlier := missing_corrections(model, texts)) and (
        first := first_base(name, model, origin)
    ):
        logging.getLogger("hmmkit").info(
            f"the base was taught {earlier:,} other correction(s), which these may undo; to keep "
            f"them all, give every file of corrections together, with --base {first}"
        )


def teach(
    base: ModelSpec | Labeller | None,
    corpus: Corpus,
    output: PathLike | None,
    *,
    unlabelled: Corpus = None,
    columns: Columns = Columns(),  # noqa: B008 (it is frozen)
    word_states: int | None = None,
    settings: Mapping[str, Any],
    compared: Iterable[tuple[pa.Array, Mapping[str, pa.Array]]] | None = None,
) -> Taught:
    """Teach `base` the corrections, then the unlabelled text. `settings` are `load`'s keywords.

    `compared` has batches of texts and known values, to label before and after. By default they
    are the rows that nobody changed in a corrected table.
    """
    before = _base_stages(base, settings)
    if word_states is not None:
        raise HmmkitError(
            "a model that is taught keeps its base's states. Leave out --word-states."
        )
    origin = Origin(storage_options=settings.get("storage_options"))
    parts = corpus_parts(corpus, columns.tokens, columns.labels)
    plain_parts = corpus_parts(unlabelled)
    if not parts and not plain_parts:
        raise HmmkitError(
            "there is nothing to learn from. Give corrections, --unlabelled, or both."
        )
    target = None if output is None else origin.location(output)
    inputs = Inputs(before, columns, origin, target)
    corrections, untouched = inputs.corrections(parts)
    unchanged = sum(some.rows for some in untouched)
    if target is not None and format_of(target) not in (None, "json", "text"):
        raise HmmkitError(
            f"{target}: the output is a model, and this names a table. End its name with .hmm."
        )
    usable = [one for one in align_all(before, corrections) if one.is_usable]
    if parts and not usable:
        problem = f"{listed(parts, origin)}: " + (
            "every row is as the base labels it. Correct the wrong cells, and save the file."
            if unchanged and not corrections
            else "there is no correction to learn from. Give texts with their fields."
        )
        if not plain_parts:
            raise HmmkitError(problem)
        warn(problem)

    right_before = sum(map(is_right, corrections, answers(before, corrections)))
    if usable and right_before == len(corrections):
        warn(
            f"{listed(parts, origin)}: there was nothing to learn, since the base already has "
            "every correction right. Check that this is the file you saved last."
        )
    if usable and not unchanged:
        _advise_first_base(base, before.model, [one.text for one in corrections], origin)

    fitting = Fitting(before, usable) if usable else None
    after, plain_rows = fitting.fitted() if fitting else before, 0
    if plain_parts:
        extra, plain_rows = unlabelled_counts(after, inputs.unlabelled(plain_parts))
        if fitting:
            after = fitting.fitted(extra)
        else:
            after = with_counts(before, plus(before.model.counts, extra))
    texts = [one.correction.text for one in usable]
    # The first base has not seen the unlabelled text, so corrections alone cannot start from it.
    record = lineage(None if plain_parts else base, before.model, texts, target, origin)
    record |= corrections_files(base, parts, target, origin)
    after = Stages(replace(after.model, taught_from=record), *after.components)
    if compared is None and unchanged:
        compared = [(some.texts, some.known) for some in untouched]
    changes = None if compared is None else Changes.of(before, after, compared, corrections)
    if target is not None:
        write_model_file(saved_model(after), target)

    now = zip(corrections, answers(after, corrections), strict=True)
    wrong = [WrongRow.of(*row) for row in now if not is_right(*row)]
    total = len(corrections)
    return Taught(Labeller(after), total, right_before, wrong, unchanged, plain_rows, changes)
