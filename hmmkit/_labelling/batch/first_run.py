"""Shortens a first run: a second process compiles the annotators while this one compiles decoding.

The two share nothing but the cache of kernels, so if the second fails, the run only takes longer.
"""

import gc
import pickle
import subprocess
import sys
import tempfile
from contextlib import suppress
from typing import Any

import numpy as np

from hmmkit._base import arrays
from hmmkit._base.defaults import is_command_line
from hmmkit._base.limits import usable_cores
from hmmkit._base.options import FileOption
from hmmkit._components.tokens import Tokens
from hmmkit._labelling import pickling
from hmmkit._labelling.batch.flow import label_rows
from hmmkit._labelling.columns.decoded import Decoded
from hmmkit._labelling.inputs.known import Known
from hmmkit._labelling.stages.stages import Stages
from hmmkit._model.lattice import Lattice, Paths
from hmmkit.kernels._text.numbering import number_spans

_LONGEST_WAIT = 120  # seconds


def is_first_run() -> bool:
    """Tell whether a command has a second core, and an empty cache that can be written."""
    dispatcher: Any = getattr(number_spans, "dispatcher", None)  # every run needs this kernel
    is_empty = getattr(getattr(dispatcher, "_cache", None), "is_empty", None)
    is_possible = is_command_line.get() and usable_cores() > 1
    return bool(is_possible and is_empty and not dispatcher.signatures and is_empty())


def compile_in_parallel(stages: Stages) -> None:
    """Compile decoding and the annotators at once. Call it only if `is_first_run`."""
    state = pickling.state_of(stages)
    named = (chosen for chosen in stages.components if not chosen.from_profile)
    state["components"] = [
        stored
        for stored, chosen in zip(state["components"], named, strict=True)
        # An annotator that has a file would read all of it again.
        if chosen.kind != "annotator"
        or not any(isinstance(value, FileOption) for _, value in chosen.component)
    ]
    try:
        with tempfile.TemporaryFile() as file:
            pickle.dump(state, file)
            file.seek(0)
            command, quiet = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
            helper = subprocess.Popen(command, stdin=file, stdout=quiet, stderr=quiet)
    except (OSError, pickle.PicklingError, AttributeError, TypeError):  # as for a plugin's lambda
        return
    try:
        label_rows(stages, arrays.strings([]), ["fields", "confidence"])
        with suppress(subprocess.TimeoutExpired):
            helper.wait(_LONGEST_WAIT)
    finally:
        helper.kill()
        helper.wait()


def _annotate_no_rows(stages: Stages) -> None:
    """Make a decoded batch by hand, so that no kernel of decoding is needed."""
    no_ids, no_places = np.zeros(0, np.int32), np.zeros(0, np.int64)
    tokens = Tokens(arrays.strings([]), np.zeros(1, np.int64), no_places, no_places)
    counts, transitions = stages.counts, stages.scores.transitions
    emissions = np.zeros((0, len(counts.states)))
    lattice = Lattice(transitions, counts.state_labels, emissions, no_ids, tokens.offsets)
    paths = Paths(no_ids[None], np.zeros((1, 0)), no_ids)
    known = Known(stages.model, tokens, {})
    _ = Decoded(stages, tokens, lattice, paths, known, lattice, np.zeros(0), no_places).annotated


if __name__ == "__main__":
    gc.disable()
    _annotate_no_rows(pickling.restored(pickle.load(sys.stdin.buffer)))
