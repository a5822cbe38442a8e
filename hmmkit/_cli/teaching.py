"""What `train --base` and `eval` take, and say, about corrections."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hmmkit._base.errors import HmmkitError
from hmmkit._cli.terminal import count_of, show, show_table

if TYPE_CHECKING:
    import pyarrow as pa

    from hmmkit._learning.teaching.scoring import Changes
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
Compare = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="With --base: say which other rows of this table change."),
]
CompareColumns = Annotated[
    list[str] | None, typer.Option("--compare-column", metavar="C", help="That table's --column.")
]
CompareKnown = Annotated[
    list[str] | None, typer.Option(metavar="FIELD=COLUMN", help="That table's --known.")
]
CompareSet = Annotated[
    list[str] | None, typer.Option(metavar="input.KEY=VALUE", help="That table's --set.")
]


def compared_rows(
    file: str | None,
    base: str | None,
    columns: Sequence[str] | None,
    known: Sequence[str] | None,
    assignments: Sequence[str] | None,
) -> "Iterator[tuple[pa.Array, Mapping[str, pa.Array]]] | None":
    """Check the table of --compare now, and read its texts and known values later."""
    if not (file or columns or known or assignments):
        return None
    from hmmkit._base.options import Origin
    from hmmkit._cli.table_config import table_settings
    from hmmkit._pipeline.config import checked_config
    from hmmkit._pipeline.preparing import batch_labeller, stages_for

    if not (file and base):
        raise HmmkitError(
            "to compare a table before and after teaching, give --base and --compare."
        )
    unused = {"path": "-", "prefix": "\0"}  # no column is added, so none may clash
    try:
        settings = table_settings(file, unused, columns, known, base, assignments)
    except HmmkitError as error:
        message = re.sub(r"--(?=(column|known|set)\b)", "--compare-", str(error))
        raise HmmkitError(f"--compare: {message}") from None
    config, origin = checked_config(settings, Origin())

    def read() -> "Iterator[tuple[pa.Array, Mapping[str, pa.Array]]]":
        with config.input.open(origin) as source:
            labeller = batch_labeller(config, stages_for(config, origin), source)
            for part in source.files:
                yield from (labeller.inputs(chunk.batch) for chunk in part.chunks())

    return read()


def show_taught(taught: "Taught") -> None:
    if taught.unchanged:
        show(f"{taught.unchanged:,} rows are as the base labels them, and were left out")
    if taught.unlabelled:
        show(f"learnt from {taught.unlabelled:,} distinct unlabelled rows")
    if total := taught.corrections:
        right = total - len(taught.wrong)
        show(f"{right:,} of {total:,} corrections are now right ({taught.right_before:,} before)")
        _show_wrong(list(map(asdict, taught.wrong)))
    if taught.changes:
        _show_changes(taught.changes)
    else:
        show("other rows may change too; to count them, add --compare with their table")


def _show_changes(changes: "Changes") -> None:
    said = f"{changes.changed:,} of {count_of(changes.rows, 'other row')} changed from the base"
    show(said + ". If these are wrong, look for a mistaken correction:" * bool(changes.examples))
    for text, fields in changes.examples:
        show(f"changed: {text:.{_LONGEST_TEXT}}")
        for name, (before, after) in fields.items():
            show(f"  {name} was {_value(before)}, and is now {_value(after)}")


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
