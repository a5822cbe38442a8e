"""What `hmmkit parse` reads and prints."""

import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError
from hmmkit._base.shell import shell_command
from hmmkit._base.text_arrays import escaped
from hmmkit._cli.terminal import show, show_table
from hmmkit._labelling.batch.flow import label_rows
from hmmkit._labelling.batch.schemas import output_columns
from hmmkit._labelling.columns.names import ALL_COLUMNS
from hmmkit._labelling.stages.stages import Stages
from hmmkit._tables.json_text import json_lines

_ALSO_SHOWN = ["confidence", "token_confidence", "spans", "risk", "flags"]
_LEFT_BY_JSON = re.compile("[\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def _batches(texts: list[str] | None) -> Iterator[tuple[pa.Array, dict[int, str]]]:
    if texts and texts != ["-"]:
        yield arrays.strings(texts), {}
    elif sys.stdin.isatty():
        for line in sys.stdin:
            yield arrays.strings([line.rstrip("\n")]), {}
    else:
        from hmmkit._tables.options import STANDARD_STREAM, ReadOptions
        from hmmkit._tables.source import open_source

        with open_source(STANDARD_STREAM, Path(), "text", ReadOptions()) as source:
            for chunk in source.files[0].chunks():
                yield chunk.batch["text"], chunk.errors


def _refuse_table(text: str) -> None:
    if "://" not in text and not os.path.isfile(text):  # noqa: PTH113
        return
    from hmmkit._tables.formats.table import format_of

    if format_of(Path(text)):
        command = shell_command(["hmmkit", "label", text])
        raise HmmkitError(f"{text} is a file, and parse takes texts. Run `{command}`.")


def _without_controls(lines: bytes) -> bytes:
    """JSON allows controls that a terminal would act on. As escapes they mean the same."""
    text = _LEFT_BY_JSON.sub(lambda control: f"\\u{ord(control[0]):04x}", lines.decode())
    return text.encode()


def parse_texts(stages: Stages, texts: list[str] | None, as_json: bool) -> None:
    for text in texts or ():
        _refuse_table(text)
    extra = _ALSO_SHOWN + ["normalized"] * (as_json and bool(stages.model.profile.normalization))
    extra += ["entities"] * (as_json and stages.model.scheme is not None)
    names = output_columns(stages, extra)
    shown = 0
    for column, errors in _batches(texts):
        columns = {"text": escaped(column), **label_rows(stages, column, names, errors).columns()}
        rows = arrays.struct_array(columns, len(column))
        if as_json:
            sys.stdout.buffer.write(_without_controls(json_lines(rows)))
        else:
            for row in rows.to_pylist():
                if shown:
                    show()
                _show_row(row)
                shown += 1
        sys.stdout.flush()


def _cell(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(str, value))
    return "" if value is None else str(value)


def _show_row(row: dict[str, Any]) -> None:
    show(row["text"])
    if row["error"]:
        show(f"error: {row['error']}")
        return
    runs: list[tuple[str, int, int, float]] = []
    for label, span, posterior in zip(
        row["labels"], row["spans"], row["token_confidence"], strict=True
    ):
        start = span["start"]
        if runs and runs[-1][0] == label:
            _, start, _, lowest = runs.pop()
            posterior = min(posterior, lowest)
        runs.append((label, start, span["end"], posterior))
    show_table(
        ["label", "text", "confidence"],
        (
            [label, row["text"][start:end], f"{posterior:.3f}"]
            for label, start, end, posterior in runs
        ),
    )
    scores = [f"{name} {row[name]:.3f}" for name in ("confidence", "risk", "log_prob")]
    show(", ".join(scores + [f"flags: {' '.join(row['flags'])}"] * bool(row["flags"])))
    if added := [name for name in row if name not in ("text", *ALL_COLUMNS)]:
        show_table(["column", "value"], ([name, _cell(row[name])] for name in added))
    if "alternatives" in row:
        show_table(
            ["rank", "log_prob", "labels"],
            (
                [str(rank), f"{path['log_prob']:.3f}", " ".join(path["labels"])]
                for rank, path in enumerate(row["alternatives"], 1)
            ),
        )
