"""The chart in docs/reference/benchmarks.md."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure as Canvas

from benchmarks.measuring import Figure

_OURS, _THEIRS = "#1f6fb2", "#a8adb3"
_PANELS = {
    "`hmmkit label`": "Parquet to Parquet with risk and flags, two cores",
    "`parse`": "One address at a time, one thread",
    "Viterbi, course model": "Viterbi with 26 states, one thread",
    "CRF tagging, first pass": "CRF tagging, first pass, one thread",
}


def draw(figures: Sequence[Figure], path: Path) -> None:
    panels = {
        title: shown
        for measure, title in _PANELS.items()
        if (shown := [figure for figure in figures if figure.measure == measure])
    }
    heights = [len(shown) + 1 for shown in panels.values()]
    canvas = Canvas((7.5, 0.32 * sum(heights) + 0.5 * len(panels)), layout="constrained")
    grid = canvas.subplots(len(panels), squeeze=False, height_ratios=heights)
    for axes, (title, shown) in zip(grid[:, 0], panels.items(), strict=True):
        rates = {"hmmkit": shown[0].ours} | {figure.against: figure.theirs for figure in shown}
        names = sorted(rates, key=rates.__getitem__)
        colours = [_OURS if name == "hmmkit" else _THEIRS for name in names]
        bars = axes.barh(names, [rates[name] for name in names], color=colours)
        axes.bar_label(bars, fmt="{:,.0f}", padding=3)
        axes.set_title(f"{title} ({shown[0].unit})", loc="left", fontweight="bold", fontsize=10)
        axes.set_xticks([])
        axes.margins(x=0.15)
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    canvas.savefig(path, dpi=110)
