"""Australian addresses: the model `au-address`, and what cleans, matches and groups them.

It uses only hmmkit's public API. `suggest` and `Suggestion` are its own public names.
"""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hmmkit_australia.suggesting.entries import Suggestion
    from hmmkit_australia.suggesting.suggester import suggest

__all__ = ["Suggestion", "suggest"]

MODEL_PATH = Path(__file__).with_name("data") / "au-address.hmm"
RISK_PATH = MODEL_PATH.with_name("au-address-risk.json")  # written by modelling/risk.py

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Import on first use, so that a command's `--help` does not wait for Numba."""
        if name not in __all__:
            raise AttributeError(f"module 'hmmkit_australia' has no attribute {name!r}")
        from hmmkit_australia.suggesting import suggester

        return getattr(suggester, name)
