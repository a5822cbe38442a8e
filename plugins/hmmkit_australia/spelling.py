"""Moved to address/spelling.py."""

from hmmkit_australia.address.spelling import *  # noqa: F403
