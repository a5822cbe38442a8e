"""The commands that the page shows after a save."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hmmkit._base.shell import shell_command
from hmmkit._base.storage import location_of
from hmmkit._components.catalogue import installed
from hmmkit._model.model import Model
from hmmkit._pipeline.config import Config
from hmmkit._tables.options import STANDARD_STREAM

_STAMP = "00000000-000000-000"  # the page puts the time of the save in its place
_CORRECTIONS = f"corrections-{_STAMP}.jsonl"
_TAUGHT = f"ours-{_STAMP}.hmm"


def next_steps(
    model: Model, config: Config, base: str, flags: Sequence[str], most: int
) -> dict[str, Any]:
    """Build commands that work in whichever folder holds the saved file, so paths are absolute.

    `base` is the model to teach, and `flags` are those that say how to read the table.
    """
    advice = ""
    if model.counts.weights is None:
        is_bundled = base in installed().names("model")
        train = [_CORRECTIONS, "--base", base if is_bundled else absolute(base)]
    else:
        smoother = model.profile.smoother  # it is listed under its trainer's name
        method = smoother if isinstance(smoother, str) else smoother["name"]
        train = ["CORPUS", _CORRECTIONS, "--method", method]
        advice = (
            "Replace CORPUS with the labelled files that this model was trained on, and add any "
            "options that it was trained with. Its weights are learnt again from both."
        )
    steps = []
    if config.input.path != STANDARD_STREAM:
        again = [absolute(config.input.path), *flags, "--model", _TAUGHT]
        review = [*again, "--corrections", _CORRECTIONS, "-n", str(most)]
        review += ["-o", absolute(config.output.path)]
        steps = [
            ("Then label the table again:", shell_command(["hmmkit", "label", *again])),
            (
                "Or review another round:",
                shell_command(["hmmkit", "review", *review]),
            ),
        ]
    return {
        "stamp": _STAMP,
        "file": _CORRECTIONS,
        "train": shell_command(["hmmkit", "train", *train, "-o", _TAUGHT]),
        "advice": advice,
        "steps": steps,
    }


def absolute(name: str) -> str:
    location = location_of(name)
    return str(location.absolute() if isinstance(location, Path) else location)
