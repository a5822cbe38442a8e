"""The tokenizer and the smoother that the model `au-address` needs.

They may import hmmkit's public API, and the other built-ins.
"""

from pathlib import Path

MODEL_PATH = Path(__file__).parents[1] / "data" / "au-address.hmm"
