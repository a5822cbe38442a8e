"""The smoothers. They may import hmmkit's public API and `_rules`."""
