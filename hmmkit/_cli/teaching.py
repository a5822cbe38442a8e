"""What `train --base` and `eval` take, and say, about corrections."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hmmkit._cli.terminal import show, show_table

if TYPE_CHECKING:
    from hmmkit._learning.teaching.teach import Taught

_MOST_LISTED = 50
_LONGEST_TEXT = 200

Base = Annotated[
    str | None, typer.Option(metavar="MODEL", help="Teach this model, instead of starting anew.")
]
Unlabelled = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE", help="Plain text for --base to learn from. Repeatable."),
]
TextColumns = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="C", help="A table's text, or several to join. Default: found."
    ),
]


def show_taught(taught: "Taught") -> None:
    if taught.unchanged:
        show(f"{taught.unchanged:,} rows are as the base labels them, and were left out")
    if taught.unlabelled:
        show(f"learnt from {taught.unlabelled:,} distinct unlabelled rows")
    if total := taught.corrections:
        right = total - len(taught.wrong)
        show(f"{right:,} of {total:,} corrections are now right ({taught.right_before:,} before)")
        _show_wrong(list(map(asdict, taught.wrong)))


def _value(text: str | None) -> str:
    return "absent" if text is None else repr(text)


def _show_wrong(rows: Sequence[Mapping[str, Any]]) -> None:
    for row in rows[:_MOST_LISTED]:
        show(f"wrong: {row['place']}: {row['text']:.{_LONGEST_TEXT}}")
        for name, values in row["fields"].items():
            show(f"  {name} is {_value(values['predicted'])}, not {_value(values['expected'])}")
    if more := len(rows[_MOST_LISTED:]):
        show(f"and {more:,} more; `hmmkit eval --json` lists them all")


def show_fields(
    fields: Mapping[str, Mapping[str, float]], wrong: Sequence[Mapping[str, Any]]
) -> None:
    rates = ("precision", "recall", "f1")
    show()
    show_table(
        ["field", *rates, "support"],
        (
            [name, *(f"{scores[rate]:.4f}" for rate in rates), f"{scores['support']:,}"]
            for name, scores in fields.items()
        ),
    )
    if wrong:
        show()
        _show_wrong(wrong)
