"""The config, the engines, and committing and resuming an output.

It may import `_tables` and what lies below that.
"""
