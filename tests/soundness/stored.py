"""Stored grids and sets, and which states they hold by docs/specification/certificate.md."""

import json
from bisect import bisect_right
from fractions import Fraction
from functools import cache, cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import zstandard

from formal_cas.cells.grid import TICKS, Grid
from formal_cas.cells.packing import unpack
from formal_cas.cells.runs import EMPTY, cells_of, holds, keys_of
from tests.support.oracle import SLACK_FT


class Cells:
    """The half-open cells of a grid, in the order plane, row, column."""

    def __init__(self, grid):
        self.grid = grid
        self.ticks = {name: one.tolist() for name, one in zip(grid.names, grid.edges, strict=True)}

    def holding(self, state):
        """The state's cell. A position in floats may be in either, where it is next to an edge."""
        spans = []
        for name, edges in self.ticks.items():
            value = -180 if name == "heading" and state[name] == 180 else state[name]
            slack = SLACK_FT if isinstance(value, float) else 0
            ratios = (end.as_integer_ratio() for end in (value - slack, value + slack))
            first, last = (
                min(max(bisect_right(edges, above * TICKS // below) - 1, 0), len(edges) - 2)
                for above, below in ratios
            )
            spans.append(range(first, last + 1))
        return list(product(*spans))

    def found(self, cells, state):
        """For each cell that the state may be in, whether the set has it."""
        return holds(cells, keys_of(np.array(self.holding(state))))

    def is_on_edge(self, state):
        return any(
            edges[max(bisect_right(edges, tick := state[name] * TICKS) - 1, 0)] == tick
            for name, edges in self.ticks.items()
            if edges[0] < edges[-1]
        )

    def box(self, cell):
        return {
            name: (Fraction(edges[index], TICKS), Fraction(edges[index + 1], TICKS))
            for (name, edges), index in zip(self.ticks.items(), cell, strict=True)
        }

    def border(self, cells, count, generator):
        """Cells of the set, and cells outside it, that are neighbours along each axis in turn."""
        runs = generator.integers(len(cells) // 2, size=(3, 100 * count))
        first, past = cells[2 * runs], cells[2 * runs + 1]
        keys = np.clip(generator.integers(2 * first - past, 2 * past - first), first, past - 1)
        inside, outside = [], []
        for axis in range(3):
            here = cells_of(keys[axis])
            there = here.copy()
            there[:, axis] += generator.choice([-1, 1], size=len(here))
            there[:, axis] %= self.grid.shape[axis]
            chosen = np.flatnonzero(~holds(cells, keys_of(there)))[: -(-count // 3)]
            inside += here[chosen].tolist()
            outside += there[chosen].tolist()
        return (inside + here.tolist())[:count], outside[:count]


class Blobs:
    def __init__(self, content):
        self._content = content

    def __getitem__(self, blob):
        return self._content[blob[0] : blob[0] + blob[1]]

    def cells(self, record):
        steps = (np.frombuffer(zstandard.decompress(self[blob]), "<i8") for blob in record.values())
        return Cells(Grid(tuple(record), tuple(map(np.cumsum, steps))))


def interval(record):
    return tuple(float("inf") if end is None else Fraction(end) for end in record["tau"])


class Round:
    def __init__(self, record, blobs):
        self.record, self._blobs, self.cells = record, blobs, blobs.cells(record["grid"])
        self.possible = cache(self._possible)

    def read(self, blob):
        return EMPTY if blob is None else unpack(self._blobs[blob], self.cells.grid)

    def _possible(self, tau, previous, allowed=None):
        """For each advisory, the cells that may give it; None where none is labelled.

        With `allowed`, they are the intruder's, when it chooses among these.
        """
        for policy in self.record["policies"]:
            if interval(policy)[0] <= tau[0] and tau[1] <= interval(policy)[1]:
                network = policy["networks"][previous]
                if allowed:
                    entries = policy.get("intruder", [])
                    by_key = {(e["previous"], tuple(e["allowed"])): e["network"] for e in entries}
                    network = by_key.get((previous, allowed))
                sets = network and map(self.read, network["possible"])
                return network and dict(
                    zip(allowed, sets, strict=True) if allowed else enumerate(sets)
                )
        return None


class Aircraft(NamedTuple):
    """One aircraft's part of a pilot state. What the certificate does not track is None."""

    history: tuple
    reversed_once: bool
    missed: int | None
    lag_range: int | None


class Pass:
    def __init__(self, record, done, pilots, before):
        self.is_forward, self._sets = record["direction"] == "forward", record["sets"]
        self.round, self.cells, self._pilots, self.before = done, done.cells, pilots, before
        self.sets = cache(self._read_sets)

    def _read_sets(self, position):
        """By the tuple of each Aircraft."""
        blobs = self._sets[position].items()
        return {self._pilots[int(number)]: self.round.read(blob) for number, blob in blobs}

    def found(self, position, pilot, state):
        return self.cells.found(self.sets(position).get(pilot, EMPTY), state)


class Certificate:
    def __init__(self, files):
        self.index = json.loads(files["certificate/index.json"])
        self.layers = self.index["layers"]
        self.taus = list(map(interval, self.layers))
        self._blobs = Blobs(files["certificate/data.bin"])
        self.pilots = [
            tuple(
                Aircraft(
                    tuple(one["history"]),
                    bool(one["reversals"]),
                    one.get("missed"),
                    one.get("turn_rate"),
                )
                for one in (pilot, pilot.get("intruder"))
                if one
            )
            for pilot in self.index["pilot_states"]
        ]
        self.turn_rates = [tuple(map(Fraction, one)) for one in self.index.get("turn_rates", [])]

    def _leaves(self, piece, limits, passes):
        for record in piece["rounds"]:
            done = Round(record, self._blobs)
            for one in record["passes"]:
                passes = [*passes, Pass(one, done, self.pilots, passes[-1] if passes else None)]
        if not (split := piece["split"]):
            yield limits, passes
            return
        name, at = split["speed"], Fraction(split["at"], TICKS)
        low, high = limits.get(name, (0, float("inf")))
        for part, side in zip(split["parts"], ((low, at), (at, high)), strict=True):
            yield from self._leaves(part, limits | {name: side}, passes)

    @cached_property
    def leaves(self):
        """For each leaf piece, the limits that splits put on its speeds, and all its passes."""
        return list(self._leaves(self.index["proof"], {}, []))
