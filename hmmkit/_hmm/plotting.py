"""Draws a sequence, coloured by state."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hmmkit._base.arrays import Floats, Ids
from hmmkit._base.errors import HmmkitError


def plot_states(
    values: Floats, path: Ids, states: Sequence[str], symbols: Sequence[str] | None, ax: Any
) -> Any:
    """Draw a line for each column of `values`, over a band for each run of one state."""
    try:
        from matplotlib import colormaps, pyplot
    except ImportError:
        raise HmmkitError(
            "plot needs matplotlib, the plot extra. In hmmkit's folder, run "
            "`pip install '.[plot]'`."
        ) from None
    ax = ax or pyplot.subplots(figsize=(10, 3), layout="constrained")[1]
    firsts = np.flatnonzero(np.diff(path, prepend=-1))
    runs = np.column_stack([firsts - 0.5, np.diff(firsts, append=len(path))])
    palette = colormaps["tab10"] if len(states) <= 10 else colormaps["turbo"].resampled(len(states))
    for state in np.unique(path):
        style = {"color": palette(state), "alpha": 0.3, "linewidth": 0, "label": states[state]}
        own = runs[path[firsts] == state]
        ax.broken_barh(own, (0, 1), transform=ax.get_xaxis_transform(), **style)
    greys = np.linspace(0.1, 0.6, values.shape[1])
    for column, grey in zip(values.T, greys, strict=True):
        ax.plot(column, color=str(grey), linewidth=1, marker=".", markersize=3)
    if symbols:
        ax.set_yticks(range(len(symbols)), symbols)
    ax.set_xlabel("step")
    ax.margins(x=0)
    ax.legend(title="state", loc="upper left", bbox_to_anchor=(1, 1))
    return ax
