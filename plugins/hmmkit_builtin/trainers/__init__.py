"""The trainers. They may import hmmkit's public API."""
