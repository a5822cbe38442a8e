"""Labelling one text, for `Labeller.parse`."""
