"""An annotator, and tokenizers that make trouble. `trap` does so once, at the row TRAP."""

import os
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pyarrow as pa

import hmmkit
from hmmkit._base.errors import warn


class Trap(hmmkit.Tokenizer):
    def tokenize(self, text):
        if text == "TRAP":
            armed = Path(os.environ["TRAP_FILE"])
            if armed.exists():
                number = signal.Signals[armed.read_text()]
                armed.unlink()
                os.kill(0 if "TRAP_WHOLE_GROUP" in os.environ else os.getpid(), number)
                time.sleep(0.5)
        return text.split()


class Length(hmmkit.Annotator):
    """Count each row's tokens."""

    times: int = 1

    def build(self, counts):
        def annotate(reading):
            sizes = np.diff(reading.tokens.offsets)
            return hmmkit.Findings(
                {"short": sizes < 3}, columns={"size": pa.array(sizes * self.times)}
            )

        return annotate


@hmmkit.hookimpl
def hmmkit_annotators():
    return {"length": Length}


@hmmkit.hookimpl
def hmmkit_tokenizers():
    lock = threading.Lock()
    return {
        "trap": Trap,
        "wary": lambda text: warn(f"beware of {text}") or text.split(),
        "locked": lambda text: lock and text.split(),
    }
