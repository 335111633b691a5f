"""Chooses ticks whose labels have room, so that none collides with another."""

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator

LABEL_POINTS = 8
# As shares of the font's size: the width of a digit with some to spare, and the gap between labels.
_LETTER, _GAP = 0.66, 1.0
_MOST_BINS, _POINTS_AN_INCH = 12, 72


class RoomyTicks(MaxNLocator):
    """For a horizontal axis. No label reaches more than `overhang_in` past either end of it."""

    def __init__(self, length_in: float, overhang_in: float) -> None:
        super().__init__(steps=[1, 2, 2.5, 5, 10])
        self._length, self._overhang = length_in * _POINTS_AN_INCH, overhang_in * _POINTS_AN_INCH

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        scale = self._length / ((vmax - vmin) or 1)
        for bins in range(_MOST_BINS, 0, -1):
            self.set_params(nbins=bins)
            ticks = np.asarray(super().tick_values(vmin, vmax))
            ticks = ticks[(min(vmin, vmax) <= ticks) & (ticks <= max(vmin, vmax))]
            places, widths = (ticks - vmin) * scale, _letters(ticks) * _LETTER * LABEL_POINTS
            if (np.abs(np.diff(places)) >= widths.max(initial=0) + _GAP * LABEL_POINTS).all():
                break
        reach = np.abs(places - self._length / 2) + widths / 2
        return list(ticks[reach <= self._length / 2 + self._overhang])


def _letters(ticks: np.ndarray) -> np.ndarray:
    """matplotlib gives every label the decimals that the longest needs."""
    decimals = max((len(f"{tick:.9f}".rstrip("0").partition(".")[2]) for tick in ticks), default=0)
    return np.array([len(f"{tick:.{decimals}f}") for tick in ticks])
