"""Parts that the pictures of an encounter share, in any view."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from formal_cas.report.drawing import style
from formal_cas.report.views.view import Spans

INTRUDER, _APPLIES, _CELL = "#7a3e9d", "#eef1f4", "#9cc3e0"
# In inches: the height of one aircraft's advisories over time, and the gap between two panels.
STRIP_IN, GAP_IN = 0.36, 0.18


def time_panels(figure: Figure, left: float, heights: Sequence[float], end_s: float) -> list[Axes]:
    """Panels over one axis of time, from the top down."""
    panels: list[Axes] = []
    bottom = 1.15
    for height in reversed(heights):
        panel = style.add_panel(figure, left, bottom, 8.8 - left, height)
        panel.set_xlim(0, end_s or 1)
        if panels:
            panel.tick_params(labelbottom=False)
            panel.grid(True)
        panels.append(panel)
        bottom += height + GAP_IN
    return panels[::-1]


def added_height(below: Sequence[float]) -> float:
    """How much more room these panels take than one aircraft's advisories alone."""
    return sum(below) + GAP_IN * (len(below) - 1) - STRIP_IN


def shade_property(panel: Axes, from_s: float) -> Artist:
    """Shades the time from which the property applies. Returns its key for a legend."""
    left, right = panel.get_xlim()
    panel.axvspan(max(from_s, left), right, color=_APPLIES, linewidth=0, zorder=0)
    panel.set_xlim(left, right)
    return style.swatch(_APPLIES, "the property applies")


def mark_closest(panel: Axes, x: Sequence[float], y: Sequence[float]) -> Artist:
    return panel.plot(
        x, y, "o-", color=style.NMAC, markersize=4, lw=1.4, clip_on=False, label="closest approach"
    )[0]


def draw_cells(panel: Axes, across: Spans, up: Spans) -> Artist:
    corners = [
        [(x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])]
        for x, y in zip(across, up, strict=True)
    ]
    panel.add_collection(PolyCollection(corners, facecolor=_CELL, edgecolor=style.PROVED))
    panel.plot(np.mean(across, axis=1), np.mean(up, axis=1), color=style.PROVED, linewidth=0.6)
    return style.swatch(_CELL, "cell of the chain")
