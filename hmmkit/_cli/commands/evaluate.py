"""`hmmkit eval`."""

import json
from itertools import product
from typing import Annotated, Any

import typer

from hmmkit._cli.flags import (
    AsJson,
    Assignments,
    Component,
    Components,
    CorpusFormat,
    LabelsColumn,
    ModelArgument,
    TokensColumn,
    component_flags,
)
from hmmkit._cli.teaching import TextColumns, show_fields
from hmmkit._cli.terminal import show, show_table


def evaluate(
    model: ModelArgument,
    corpus: Annotated[
        list[str], typer.Argument(help="As for train, or a Query_File and its Query_Label.")
    ],
    as_json: AsJson = False,
    corpus_format: CorpusFormat = None,
    columns: TextColumns = None,
    tokenizer: Component = None,
    smoother: Components = None,
    decoder: Components = None,
    assignments: Assignments = None,
    tokens_column: TokensColumn = "tokens",
    labels_column: LabelsColumn = "labels",
) -> None:
    """Score a model against labelled examples or corrections.

    With several smoothers or decoders, print one table with a row for each pair.
    """
    import hmmkit

    runs = []
    defaults: list[Any] = [None]
    for pair in product(smoother or defaults, decoder or defaults):
        figures = hmmkit.evaluate(
            model,
            corpus,
            format=corpus_format,
            column=columns,
            tokens_column=tokens_column,
            labels_column=labels_column,
            **component_flags(tokenizer, *pair, assignments),
        )
        runs.append({"smoother": pair[0], "decoder": pair[1]} | figures)
    if as_json:
        print(json.dumps(runs if len(runs) > 1 else figures))
    elif len(runs) > 1:
        _show_comparison(runs)
    else:
        _show_figures(figures)


def _show_comparison(runs: list[dict[str, Any]]) -> None:
    measures = [name for name, value in runs[0].items() if isinstance(value, int | float)]
    show_table(
        ["smoother", "decoder", *measures],
        (
            [run["smoother"] or "default", run["decoder"] or "default"]
            + [_figure(run[name]) for name in measures]
            for run in runs
        ),
    )


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.4f}" if isinstance(value, float) else f"{value:,}"


def _show_figures(figures: dict[str, Any]) -> None:
    labels, entities, confusions, fields, wrong = (
        figures.pop(key, None) for key in ("labels", "entities", "confusions", "fields", "wrong")
    )
    show_table(["measure", "value"], ([name, _figure(value)] for name, value in figures.items()))
    if fields is not None:
        show_fields(fields, wrong)
        return
    for heading, table in (("entity", entities), ("label", labels)):
        if table:
            show()
            show_table(
                [heading, "precision", "recall", "f1", "support"],
                ([name, *map(_figure, scores.values())] for name, scores in table.items()),
            )
    if confusions:
        show()
        show_table(
            ["expected", "predicted", "count"],
            ([c["expected"], c["predicted"] or "-", _figure(c["count"])] for c in confusions),
        )
