"""Moved to address/reading.py."""

from hmmkit_australia.address.reading import *  # noqa: F403
