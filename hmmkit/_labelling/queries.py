"""Decodes a Query_File into rows of state ids."""

from pathlib import Path

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError
from hmmkit._base.options import Origin, PathLike
from hmmkit._base.textfiles import TextFile
from hmmkit._components.catalogue import Spec
from hmmkit._labelling.batch.flow import label_rows
from hmmkit._labelling.loading import assemble
from hmmkit._model.model import BEGIN, END
from hmmkit._model.model_text import read_text_model


def decode(
    states: PathLike, symbols: PathLike, queries: PathLike, smoother: Spec, decoder: Spec
) -> list[list[int | float]]:
    model = read_text_model(Path(states), Path(symbols))
    stages = assemble(model, {"smoother": smoother, "decoder": decoder}, Origin())
    ids = {name: at for at, name in enumerate(model.numbered_labels)}
    rows: list[list[int | float]] = []
    done = 0
    for lines in TextFile.detect(Path(queries)).line_batches():
        labelled = label_rows(stages, arrays.strings(lines), ["alternatives"])
        if errors := labelled.errors:
            raise HmmkitError(f"{queries}, line {done + min(errors) + 1}: {errors[min(errors)]}.")
        for path in labelled.columns()["alternatives"].flatten().to_pylist():
            rows.append([*map(ids.__getitem__, (BEGIN, *path["labels"], END)), path["log_prob"]])
        done += len(lines)
    return rows
