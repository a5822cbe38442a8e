"""When two scores count as equal."""

from hmmkit.kernels._jit import jit


@jit
def tie_margin(length: int, score: float) -> float:
    """Bound the rounding error between two paths that are equal in exact arithmetic."""
    return 2.0**-50 * (32.0 * (length + 1) + 2.0 * abs(score))
