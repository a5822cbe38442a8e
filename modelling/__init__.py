"""Builds the bundled model `au-address`. Not part of the wheel."""
