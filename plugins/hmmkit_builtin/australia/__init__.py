"""The tokenizer and the smoother that the model `au-address` needs.

They may import hmmkit's public API, and the other built-ins.
"""

from pathlib import Path

MODEL_PATH = Path(__file__).parents[1] / "data" / "au-address.hmm"
RISK_PATH = MODEL_PATH.with_name("au-address-risk.json")  # written by modelling/risk.py
