"""`load`, `Labeller`, the input and output columns, and in `flow.py` the path of a batch.

It may import `_components` and what lies below that. It reads no table from a file.
"""
