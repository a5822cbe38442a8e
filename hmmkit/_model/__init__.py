"""Counts, Lattice, Paths, and Model with its file forms.

It may import `_base`.
"""

from hmmkit._moved import finder

# Release 0.1.0 had a module of this name, and its pickles look for `Model` here.
__getattr__ = finder(__name__)
