"""A comparison's figure: a row for each measure, with the protocols' values beside their paired differences."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fmcw.arrays import Floats
from fmcw.plots.style import FONT_SIZE, SERIES, literal, new_figure, style_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LONGEST_LABEL = 40


class Row(NamedTuple):
    """One measure."""

    worlds: Floats  # [protocol, world]
    means: Floats  # [mean, low or high; protocol]
    differences: Floats  # likewise, from the first protocol


def draw_protocols(protocols: Sequence[str], rows: Mapping[str, Row], title: str) -> "Figure":
    """`rows` holds each measure under the label of its axis. Faint dots are single worlds."""
    labels = [name if len(name) <= _LONGEST_LABEL else f"{name[:12]}…{name[-27:]}" for name in protocols]
    figure = new_figure(6.4 + 0.06 * max(map(len, labels)), 0.4 + len(rows) * (0.6 + 0.19 * len(labels)))
    panels = figure.subplots(len(rows), 2, sharey=True, squeeze=False)
    for (left, right), (name, row) in zip(panels, rows.items(), strict=True):
        style_axes(left, name)
        style_axes(right, textwrap.fill(f"minus {labels[0]}, in the same worlds", 50))
        _draw_means(left, row.worlds, row.means, first=0)
        _draw_means(right, row.worlds - row.worlds[0], row.differences, first=1)
        right.axvline(0, color=SERIES[0], linewidth=1)
        if not (row.worlds < 0).any():
            left.update_datalim([(0, 0)], updatey=False)
            left.autoscale_view()
    panels[0, 0].set_yticks(range(len(labels)), list(map(literal, labels)))
    panels[0, 0].set_ylim(len(labels) - 0.4, -0.6)
    figure.suptitle(textwrap.fill(title, 100), x=0.01, ha="left", size=FONT_SIZE, parse_math=False)
    return figure


def _draw_means(axes: "Axes", worlds: Floats, intervals: Floats, first: int) -> None:
    axes.locator_params(axis="x", nbins=5)
    for place in range(first, len(worlds)):
        (mean, low, high), colour = intervals[:, place], SERIES[place % len(SERIES)]
        axes.plot(worlds[place], np.full(worlds.shape[1], place + 0.25), ".", color=colour, alpha=0.35, ms=4, mew=0)
        bars = np.maximum([[mean - low], [high - mean]], 0)
        axes.errorbar([mean], [place], xerr=bars, color=colour, marker="o", ms=4, lw=1.2, capsize=2)
