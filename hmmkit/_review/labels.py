"""Writes the page on which a person corrects the labels of the riskiest rows."""

from collections.abc import Sequence
from contextlib import closing
from functools import partial
from typing import Any

from hmmkit._base.atomic import refuse_overwriting, replacing
from hmmkit._base.errors import HmmkitError, unknown_name
from hmmkit._base.options import Origin
from hmmkit._labelling.stages.stages import Stages
from hmmkit._model.model import Model
from hmmkit._model.scheme import FIRST, INNER, LAST, OUT, SINGLE, place_in_entity
from hmmkit._pipeline.audit import auditing
from hmmkit._pipeline.config import Config, Output
from hmmkit._pipeline.preparing import batch_labeller, stages_for
from hmmkit._pipeline.progress import progress_bar
from hmmkit._pipeline.run import files_read_by
from hmmkit._pipeline.tally import DOUBTFUL_RISK, RISK_BANDS
from hmmkit._pipeline.work import map_chunks
from hmmkit._review.commands import CommandLine, after_labels
from hmmkit._review.earlier import EarlierRounds, base_to_teach, read_earlier
from hmmkit._review.page import render, short_hash
from hmmkit._review.ranking import Row
from hmmkit._review.readings import describe_rows
from hmmkit._review.survey import Survey, examine
from hmmkit._tables.connectors import absolute_path
from hmmkit._tables.source import Source

_MOST_IN_OWN_ORDER = 24  # a longer list is easier to search in alphabetical order
# What labels of these names mean, where they have no field.
_MEANINGS = {
    "marker": "a word that only introduces a field",
    "separator": "punctuation between fields",
    "note": "a remark, code or repeat that belongs in no field",
    "O": "outside any entity",
}
_BACKGROUND_MEANING = "junk: text with nothing that the model looks for"


def write_labels_page(
    config: Config,
    origin: Origin,
    command: CommandLine,
    most: int,
    corrections: Sequence[str],
    flag: str | None,
) -> Survey:
    """`command` labels the table as this config does, and the page's commands are made from it."""
    with auditing(config, origin) as audit:
        target, stages = config.output.location(origin), stages_for(config, origin)
        earlier = read_earlier(stages, config, origin, corrections)
        base = base_to_teach(str(config.model), stages.model, earlier, origin)
        steps = after_labels(command, stages.model, base, config.output.path, most)
        survey = Survey(most, earlier)
        protected = [*files_read_by(stages, config, origin), *map(origin.location, corrections)]
        with config.input.open(origin) as source:
            refuse_overwriting(target, [*source.found.keys, *protected])
            audit.prepare(stages, source, target, protected)
            with replacing(target) as staged:
                _read_into(survey, config, stages, source, flag)
                if flag and flag not in survey.tally.flags:
                    raise HmmkitError(f"--flag: {unknown_name('flag', flag, survey.tally.flags)}")
                audit.approve(survey.by_file)
                data = (
                    _about(config, stages, source)
                    | _totals(survey, stages.model)
                    | _kinds(stages.model)
                )
                data |= _lists(survey, stages, earlier, one_file=len(source.files) == 1)
                staged.write_bytes(render("labels", data | {"flag": flag, "next": steps}))
        audit.finish()
    return survey


def _read_into(
    survey: Survey, config: Config, stages: Stages, source: Source, flag: str | None
) -> None:
    # No column is added, so none of the input's may clash with one.
    unused = Output(path=config.output.path, prefix="\0")
    labeller = batch_labeller(config.model_copy(update={"output": unused}), stages, source)
    work = partial(examine, labeller, config.on_error, flag)
    with (
        progress_bar(source.rows, True) as advance,
        closing(map_chunks(work, source.files, config.engine.worker_count)) as found,
    ):
        for examined in found:
            survey.add(examined)
            advance(examined.tally.rows)
    source.check_unchanged()


def _about(config: Config, stages: Stages, source: Source) -> dict[str, Any]:
    path, columns = absolute_path(config.input.path), source.columns(config.input.column)
    return {
        "input": config.input.path,
        "columns": columns,
        "model": str(config.model),
        # Local pages may share one storage, so their work is kept apart by this. A taught model
        # has its base's labels, and so finds the work that was not saved before teaching.
        "scope": short_hash(path, columns, sorted(stages.model.counts.labels)),
        "old_scope": short_hash(path, columns, stages.model.digest),  # as 0.3 and earlier had it
    }


def _totals(survey: Survey, model: Model) -> dict[str, Any]:
    tally = survey.tally
    return {
        "fields": model.fields,
        "counts": {
            "rows": tally.rows,
            "doubtful": survey.doubtful(),
            "checked": len(survey.checked()),
            "bands": [(band, tally.risk.get(band, 0)) for band in RISK_BANDS],
            "unranked": survey.unranked(),
            "flags": sorted(tally.flags.items(), key=lambda flag: (-flag[1], flag[0])),
            "filled": [tally.filled.get(field, 0) for field in model.fields],
            "expected_wrong": tally.expected_wrong,
        },
        "doubtful_risk": DOUBTFUL_RISK,
        "problems": survey.problems(),
    }


def _lists(
    survey: Survey, stages: Stages, earlier: EarlierRounds, one_file: bool
) -> dict[str, Any]:
    """Describe the rows to list. Every earlier correction is on one of them, or in `unshown`."""
    ids, shown = set(), set()

    def page_rows(rows: Sequence[Row]) -> list[dict[str, Any]]:
        entries = []
        for entry, row in zip(describe_rows(stages, rows), rows, strict=True):
            entry["id"] = short_hash(entry["tokens"], entry["gaps"], row.filled)
            if entry["id"] in ids:
                continue
            ids.add(entry["id"])
            found = earlier.find(row)
            if found and found.labels is not None and list(found.tokens) == entry["tokens"]:
                shown.add(id(found))
                entry["earlier"] = {
                    "labels": found.labels,
                    "record": found.record,
                    "corrected": found.is_corrected,
                }
            entries.append(entry | row.whereabouts(one_file))
        return entries

    rows, junk = page_rows(survey.listed()), page_rows(survey.listed_junk())
    unlisted = page_rows(survey.checked())
    unlisted += page_rows(
        [one.row for one in earlier.corrections if id(one) not in shown and one.labels]
    )
    return {
        "rows": rows,
        "junk": junk,
        "unlisted": [entry for entry in unlisted if "earlier" in entry],
        "unshown": [one.record for one in earlier.corrections if id(one) not in shown],
    }


def _span_labels(model: Model, label_at: dict[int, int]) -> dict[str, int | None]:
    """Return the label for each position in a span, or a stand-in where the model has none."""

    def first_of(*places: int) -> int:
        return next((label_at[at] for at in places if at in label_at), min(label_at.values()))

    scheme = model.scheme
    opening = place_in_entity(scheme, opens=True, closes=False)
    return {
        "alone": first_of(place_in_entity(scheme, opens=True, closes=True), opening),
        "first": first_of(opening),
        "inside": first_of(INNER),
        "last": first_of(place_in_entity(scheme, opens=False, closes=True), INNER),
        # These schemes mark an entity's edge only beside another of its type.
        "after_neighbour": label_at.get(FIRST) if scheme == "iob1" else None,
        "before_neighbour": label_at.get(LAST) if scheme == "ioe1" else None,
    }


def _kinds(model: Model) -> dict[str, list[Any]]:
    """Describe the picker's choices: fields, entity types, and labels that are neither."""
    names = model.counts.labels
    places = model.tags.places.tolist() if model.scheme else [OUT] * len(names)
    own = [kind or name for kind, name in zip(model.label_types, names, strict=True)]
    kinds = list(dict.fromkeys([*model.fields, *own]))
    meanings = _MEANINGS | {model.profile.background or "": _BACKGROUND_MEANING}
    meanings = {kind: text for kind, text in meanings.items() if kind not in model.fields}
    order = list(range(len(kinds)))
    if len(kinds) > _MOST_IN_OWN_ORDER or not model.profile.fields:
        order.sort(key=lambda at: (at >= len(model.fields), kinds[at].casefold()))
    return {
        "picker_order": order,
        "labels": [
            {
                "name": name,
                "kind": kinds.index(kind),
                "opens": place in (FIRST, SINGLE),
                "closes": place in (LAST, SINGLE),
            }
            for name, kind, place in zip(names, own, places, strict=True)
        ],
        "kinds": [
            {"name": kind, "field": at if at < len(model.fields) else None}
            | {"meaning": meanings.get(kind)}
            | _span_labels(model, {places[n]: n for n in range(len(names)) if own[n] == kind})
            for at, kind in enumerate(kinds)
        ],
    }
