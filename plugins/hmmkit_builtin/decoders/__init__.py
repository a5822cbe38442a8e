"""The decoders. They may import hmmkit's public API and `_rules`."""
