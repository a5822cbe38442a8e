"""`hmmkit parse`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from hmmkit import _arrays
from hmmkit._cli._terminal import show, show_table
from hmmkit._columns import choose_columns
from hmmkit._decoding import Decoding
from hmmkit._text_arrays import escaped
from hmmkit.pipeline._json import json_lines

_ALSO_SHOWN = ["confidence", "token_confidence", "spans"]


def _batches(texts: list[str] | None) -> Iterator[tuple[pa.Array, dict[int, str]]]:
    if texts and texts != ["-"]:
        yield _arrays.strings(texts), {}
    elif sys.stdin.isatty():
        for line in sys.stdin:
            yield _arrays.strings([line.rstrip("\n")]), {}
    else:
        from hmmkit.pipeline._config import STANDARD_STREAM, Input
        from hmmkit.pipeline._source import open_source

        with open_source(Input(path=STANDARD_STREAM, format="text"), Path()) as source:
            for chunk in source.files[0].chunks():
                yield chunk.batch["text"], chunk.errors


def parse_texts(decoding: Decoding, texts: list[str] | None, as_json: bool) -> None:
    extra = _ALSO_SHOWN + ["normalized"] * (as_json and bool(decoding.model.profile.normalization))
    names = choose_columns(extra, decoding.alternatives > 0)
    shown = 0
    for column, errors in _batches(texts):
        columns = {"text": escaped(column), **decoding.columns(column, names, errors)[0]}
        rows = _arrays.struct_array(columns, len(column))
        if as_json:
            sys.stdout.buffer.write(json_lines(rows))
        else:
            for row in rows.to_pylist():
                if shown:
                    show()
                _show_row(row)
                shown += 1
        sys.stdout.flush()


def _show_row(row: dict[str, Any]) -> None:
    show(row["text"])
    if row["error"]:
        show(f"error: {row['error']}")
        return
    runs: list[tuple[str, int, int, float]] = []
    for label, span, share in zip(
        row["labels"], row["spans"], row["token_confidence"], strict=True
    ):
        start = span["start"]
        if runs and runs[-1][0] == label:
            _, start, _, lowest = runs.pop()
            share = min(share, lowest)
        runs.append((label, start, span["end"], share))
    show_table(
        ["label", "text", "confidence"],
        ([label, row["text"][start:end], f"{share:.3f}"] for label, start, end, share in runs),
    )
    show(f"confidence {row['confidence']:.3f}, log_prob {row['log_prob']:.3f}")
    if "alternatives" in row:
        show_table(
            ["rank", "log_prob", "labels"],
            (
                [str(rank), f"{path['log_prob']:.3f}", " ".join(path["labels"])]
                for rank, path in enumerate(row["alternatives"], 1)
            ),
        )
