"""For plugins: the types of the arrays in which a batch travels."""

from hmmkit._base.arrays import Bytes, Floats, Ids, Mask, Offsets

__all__ = ["Bytes", "Floats", "Ids", "Mask", "Offsets"]
