"""Defaults that the command line needs before it has imported anything slow."""

DEFAULT_MODEL = "au-address"
