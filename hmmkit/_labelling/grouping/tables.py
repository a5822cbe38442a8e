"""Where `table_labeller` was."""

from hmmkit._labelling.grouping.groups import table_labeller

__all__ = ["table_labeller"]
