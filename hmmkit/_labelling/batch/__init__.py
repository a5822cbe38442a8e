"""Labelling many rows at once. `flow.py` has the steps in order."""
