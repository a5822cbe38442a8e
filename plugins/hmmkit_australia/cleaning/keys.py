"""Moved to address/key.py."""

from hmmkit_australia.address.key import *  # noqa: F403
