"""Errors, limits, options, Arrow buffers, text files and atomic writes.

It imports nothing else of hmmkit.
"""
