"""Australian addresses: the model `au-address`, and what cleans, matches and groups them.

It uses only hmmkit's public API. Nothing in this package is public.
"""

from pathlib import Path

MODEL_PATH = Path(__file__).with_name("data") / "au-address.hmm"
RISK_PATH = MODEL_PATH.with_name("au-address-risk.json")  # written by modelling/risk.py
