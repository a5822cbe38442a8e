"""The tokenizers that know no language. They may import hmmkit's public API."""
