"""The headings, or the intruder's rates, that may be sensed in each plane of a grid. In ticks."""

import numpy as np

from formal_cas._arrays import Floats, Ints


def plane_ranges(edges: Ints, error: int, *, wraps: bool, negated: bool) -> Floats:
    """[plane, first or second range, low or high]. Where there is no second, it is NaN.

    A sensed heading that reaches ±180° goes on at the other end, and that is the second range.
    """
    low, high = edges[:-1] - error, edges[1:] + error
    ranges = np.full((len(low), 2, 2), np.nan)
    ranges[:, 0] = np.stack([low, high], axis=1)
    if wraps:
        least, most = edges[0], edges[-1]
        # A plane holds its low edge but not its high one.
        below, above, circle = low <= least, high > most, most - least
        ranges[below, 1, 0], ranges[below, 1, 1] = low[below] + circle, most
        ranges[above, 1, 0], ranges[above, 1, 1] = least, high[above] - circle
        ranges = np.clip(ranges, least, most)
    return np.ascontiguousarray(-ranges[:, :, ::-1] if negated else ranges)
