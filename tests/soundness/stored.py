"""A proof's grids and sets, read as docs/certificate.md describes them."""

import json
from bisect import bisect_left, bisect_right
from fractions import Fraction
from functools import lru_cache
from itertools import product

import numpy as np
import zstandard

TICKS = 768_000_000


class Cells:
    """The closed cells of a grid, in the order plane, row, column."""

    def __init__(self, ticks):
        self.ticks = {name: [int(tick) for tick in edges] for name, edges in ticks.items()}
        self.edges = {
            name: [Fraction(tick, TICKS) for tick in edges] for name, edges in self.ticks.items()
        }
        self.shape = tuple(len(edges) - 1 for edges in self.ticks.values())

    def holding(self, state, slack_ft=0):
        """Every cell that holds the state. Only positions in floats get the slack."""
        spans = []
        for name, edges in self.ticks.items():
            slack = slack_ft if isinstance(state[name], float) else 0
            above, below = (state[name] - slack).as_integer_ratio()
            first = bisect_left(edges, -(-above * TICKS // below)) - 1
            above, below = (state[name] + slack).as_integer_ratio()
            past = bisect_right(edges, above * TICKS // below)
            spans.append(range(max(first, 0), min(past, len(edges) - 1)))
        return list(product(*spans))

    def box(self, cell):
        sides = zip(self.edges.items(), cell, strict=True)
        return {name: (edges[index], edges[index + 1]) for (name, edges), index in sides}

    def read(self, frame):
        """The sets of one frame, as flags: [set, plane, row, column]."""
        planes, rows, columns = self.shape
        words = np.frombuffer(zstandard.decompress(frame), "<u8")
        words = np.bitwise_xor.accumulate(words.reshape(-1, planes, rows, -(-columns // 64)), 2)
        return np.unpackbits(words.view(np.uint8), -1, columns, "little").view(bool)


def interval(record):
    return tuple(map(Fraction, record["tau"]))


class Certificate:
    def __init__(self, files):
        self.index = json.loads(files["certificate/index.json"])
        self.verdict = json.loads(files["verdict.json"])
        self.figures = json.loads(files["summary.json"])["layers"]
        self.layers = self.index["layers"]
        self.grid = Cells(self.index["grid"])
        self.sensed_grid = Cells(self.index["sensed_grid"] or self.index["grid"])
        self.pilots = [
            (tuple(pilot["history"]), bool(pilot["reversals"]))
            for pilot in self.index["pilot_states"]
        ]
        self._data = files["certificate/data.bin"]
        self.sets = lru_cache(2)(self._sets)
        self.possible = lru_cache(16)(self._possible)

    def _frame(self, blob):
        return self._data[blob[0] : blob[0] + blob[1]]

    def _sets(self, position):
        """By (history, whether a reversal is spent)."""
        return {
            self.pilots[int(number)]: self.grid.read(self._frame(blob))[0]
            for number, blob in self.layers[position]["sets"].items()
        }

    def _possible(self, policy, previous):
        network = self.index["policies"][policy]["networks"][previous]
        return self.sensed_grid.read(self._frame(network["possible"]))
