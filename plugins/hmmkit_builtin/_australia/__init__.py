"""The tokenizer and the smoother that the model `au-address` needs."""

from pathlib import Path

MODEL_PATH = Path(__file__).parents[1] / "data" / "au-address.hmm"
