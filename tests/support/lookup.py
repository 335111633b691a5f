"""A table's lookup in rationals, which shares nothing with the program's."""

import math
from fractions import Fraction
from itertools import pairwise, product

import numpy as np


class ExactTable:
    """It answers as the oracle's `Net` does."""

    def __init__(self, axes, scores, lookup):
        self.axes = [[Fraction(float(point)) for point in axis] for axis in axes]
        self.scores, self.lookup = scores, lookup

    def _ways(self, axis, value):
        """Each way to look the value up, as weights on the axis's points."""
        value = min(max(Fraction(value), axis[0]), axis[-1])
        if self.lookup == "nearest" or len(axis) == 1:
            least = min(abs(point - value) for point in axis)
            return [{at: 1} for at, point in enumerate(axis) if abs(point - value) == least]
        at, (low, high) = next(one for one in enumerate(pairwise(axis)) if value <= one[1][1])
        share = (value - low) / (high - low)
        return [{at: 1 - share, at + 1: share}]

    def winners(self, point, sign=1, barred=()):
        found = set()
        for way in product(*map(self._ways, self.axes, point)):
            scores = dict.fromkeys(set(range(self.scores.shape[-1])) - set(barred), 0)
            for corner in product(*(weights.items() for weights in way)):
                places, weights = zip(*corner, strict=True)
                weight = sign * math.prod(weights)
                for advisory in scores if weight else ():
                    scores[advisory] += weight * Fraction(float(self.scores[places][advisory]))
            best = max(scores.values())
            found |= {advisory for advisory, score in scores.items() if score == best}
        return sorted(found)

    def best(self, points, sign, barred=()):
        return [self.winners(point, sign, barred) for point in points]


def write_csv(path, axes, scores, names):
    """`scores` is by the previous advisory, each axis, and the advisory."""
    rows = [",".join([*(f"input{place}" for place in range(len(axes))), "prev", *names])]
    for previous, *places in np.ndindex(scores.shape[:-1]):
        point = [axis[place] for axis, place in zip(axes, places, strict=True)]
        values = scores[(previous, *places)].tolist()
        rows.append(",".join(map(str, [*point, names[previous], *values])))
    path.write_text("\n".join(rows) + "\n", encoding="utf-8")
