"""Decodes a Query_File into rows of state ids."""

from pathlib import Path

from hmmkit import _arrays
from hmmkit._catalogue import Spec
from hmmkit._errors import HmmkitError
from hmmkit._loading import PathLike, assemble
from hmmkit._model import BEGIN, END
from hmmkit._model_text import read_text_model
from hmmkit._options import Origin
from hmmkit._textfiles import TextFile


def decode(
    states: PathLike, symbols: PathLike, queries: PathLike, smoother: Spec, decoder: Spec
) -> list[list[int | float]]:
    model = read_text_model(Path(states), Path(symbols))
    decoding = assemble(model, {"smoother": smoother, "decoder": decoder}, Origin())
    ids = {name: at for at, name in enumerate(model.numbered_labels)}
    rows: list[list[int | float]] = []
    done = 0
    for lines in TextFile.detect(Path(queries)).line_batches():
        columns, errors = decoding.columns(_arrays.strings(lines), ["alternatives"], {})
        if errors:
            raise HmmkitError(f"{queries}, line {done + min(errors) + 1}: {errors[min(errors)]}.")
        for path in columns["alternatives"].flatten().to_pylist():
            rows.append([*map(ids.__getitem__, (BEGIN, *path["labels"], END)), path["log_prob"]])
        done += len(lines)
    return rows
