"""Reads a certificate of format 1 as one forward pass, on a grid of closed cells."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cache, partial
from itertools import islice, pairwise, product
from math import isqrt
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import hot
from formal_cas.checker.core.advisories.exclusions import Exclusion
from formal_cas.checker.core.advisories.observations import program_for
from formal_cas.checker.core.advisories.tree import LEAF, MAX_DEPTH, Tree, box_of, places
from formal_cas.checker.core.cells.grid import MAX_TICKS, Grid
from formal_cas.checker.core.cells.intervals import Interval, from_ticks
from formal_cas.checker.core.cells.runs import (
    NO_CELLS,
    PLANE_SHIFT,
    ROW_SHIFT,
    Cells,
    filled,
    require_few,
    union,
)
from formal_cas.checker.core.certificate import Answers, Blob, Layer, Pass, Policy, Round
from formal_cas.checker.reading.closed_cells import CLOSED_GEOMETRIES, ClosedGrid
from formal_cas.checker.reading.index import IndexReader, read_exclusion
from formal_cas.checker.reading.trees import read_nodes
from formal_cas.checker.rejection import rational, require, typed, whole
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.model.system import System

MAX_CELLS, MAX_FACE_CELLS = 2**32, 2**24


class Format1Reader(IndexReader):
    geometries = CLOSED_GEOMETRIES

    def _cells(self, blob: Blob, grid: Grid) -> Cells:
        return _runs(self._planes(blob, grid, 1))

    def _read_proof(self, index: Any) -> None:
        system = self._system
        self._speeds = {key: Interval(*span) for key, span in system.speeds.items()}
        plain = set(system.spec.networks.inputs) <= {*self._axes, "tau"} and not system.space.radius
        require(plain, "format 1 has no disc, and no input but the axes and τ")
        grid = self._sensed = self._spanning(self._listed_grid(index["grid"]))
        if system.position_error:
            self._sensed = self._listed_grid(index["sensed_grid"])
            require(np.array_equal(self._sensed.edges[0], grid.edges[0]), "the headings differ")
        self._windows = cache(lambda: _sensor_windows(system.position_error, grid, self._sensed))
        policies = [self._policy(policy, grid) for policy in typed(index["policies"], list)]
        policy_of: list[Policy | None] = [None] * len(self.layers)
        for layer, stored in zip(self.layers, index["layers"], strict=True):
            if layer.next:
                policy = policies[whole(stored["policy"], 0, len(policies) - 1)]
                require(layer.tau in policy.tau, f"the policy of {layer} is for another τ")
                policy_of[layer.position] = policy
        self.rounds.append(Round(0, grid, self._speeds, 1, policies, policy_of))
        sets = [self._sets(layer["sets"]) for layer in index["layers"]]
        self.passes = self.last_passes = [Pass(0, self.rounds[0], True, sets, None)]

    def _listed_grid(self, stored: Any) -> Grid:
        lists = (typed(stored[name], list) for name in self._axes)
        edges = [np.array([whole(e, -MAX_TICKS, MAX_TICKS) for e in axis]) for axis in lists]
        grid = ClosedGrid(self._axes, edges)
        face = grid.rows * max(grid.planes, grid.columns)
        require(grid.size <= MAX_CELLS and face <= MAX_FACE_CELLS, "the grid is too large")
        return grid

    def _layer(self, position: int, stored: Any, count: int) -> Layer:
        after = [] if stored["next"] is None else [stored["next"]]
        return super()._layer(position, stored | {"next": after}, count)

    def _answers(
        self, stored: Any, grid: Grid, tau: Interval, allowed: tuple[int, ...] | None
    ) -> Answers:
        system, sensed = self._system, self._sensed
        blob, splits = self._frames.blob(stored["possible"]), self._frames.blob(stored["splits"])
        exclusions = typed(stored["exclusions"], list)

        def possible() -> list[Cells]:
            planes = self._planes(blob, sensed, len(system.table))
            sets = [_runs(islice(planes, sensed.planes)) for _ in system.table]
            require(np.diff(union(sets))[::2].sum() == sensed.size, "a cell has no advisory")
            return sets

        def given() -> list[Cells]:
            planes = self._planes(blob, sensed, len(system.table))
            if system.position_error:
                planes = (_seen_from(grid, words, self._windows()) for words in planes)
            return [_runs(islice(planes, grid.planes)) for _ in system.table]

        def tree(network: Network) -> Tree:
            spans = (from_ticks(int(axis[0]), int(axis[-1])) for axis in sensed.edges)
            root = box_of(system, dict(zip(self._axes, spans, strict=True)) | {"tau": tau})
            axes, children = read_nodes(self._frames, splits, {0: 0, 1: 1, 2: 2, 3: 3, 4: LEAF})
            return _placed(Tree(root, axes, np.zeros(len(axes)), children), sensed, system, network)

        def exclusion(each: Any) -> Exclusion:
            ends = ([whole(end, -MAX_TICKS, MAX_TICKS) for end in pair] for pair in each["box"])
            spans = {name: from_ticks(*pair) for name, pair in zip(self._axes, ends, strict=True)}
            spans["tau"] = Interval(*map(rational, each["tau"]))
            require(tau in spans["tau"], "its τ does not hold the policy's")
            return read_exclusion(each, sensed, each["cells"], spans, "0")

        return Answers(
            sensed, Fraction(0), possible, given, tree, lambda: map(exclusion, exclusions), True
        )

    def _planes(self, blob: Blob, grid: Grid, sets: int) -> Iterator[Ints]:
        """Each plane of some dense sets, as (rows, words)."""
        shape = grid.rows, -(-grid.columns // 64)
        for part in self._frames.in_parts(blob, sets * grid.planes, 8 * shape[0] * shape[1]):
            words = np.bitwise_xor.accumulate(part.view("<i8").reshape(shape))
            spare = grid.columns % 64 and (words[:, -1] >> grid.columns % 64).any()
            require(not spare, f"certificate/data.bin, the frame at {blob[0]}: spare bits are set")
            yield words


def _runs(planes: Iterator[Ints]) -> Cells:
    parts, total = [], 0
    for plane, words in enumerate(planes):
        count = _find_runs(plane, words, NO_CELLS)
        require_few((total := total + count) // 2)
        parts.append(filled(count, partial(_find_runs, plane, words)))
    return np.concatenate(parts)


@hot
def _find_runs(plane: int, words: Ints, out: Cells) -> int:
    """A key stands wherever a bit differs from the one before.

    Bounds: keys beyond `out` are only counted.
    """
    count = 0
    for row in range(len(words)):
        carry = 0
        for at in range(words.shape[1] + 1):
            word = words[row, at] if at < words.shape[1] else 0
            changes, carry = word ^ (word << 1 | carry), word >> 63 & 1
            while changes:
                bit = trailing_zeros(changes)
                if count < len(out):
                    out[count] = plane << PLANE_SHIFT | row << ROW_SHIFT | 64 * at + bit
                count, changes = count + 1, changes ^ 1 << bit
    return count


def _placed(tree: Tree, grid: Grid, system: System, network: Network) -> Tree:
    """Find where the cuts are. Any cuts are sound, so nothing rests on this."""
    limits = np.array([[-np.inf, np.inf, 1]] * 4)  # each axis's clipping in ticks, and its scale
    program = program_for(system.observations, places(system), 0, network.inputs, clips_sides=True)
    for axis, (unit, *ends), one in zip(
        program.variables, program.units, network.inputs, strict=True
    ):
        limits[axis] = *(np.array(ends) / unit), one.scale
    blocks = np.zeros((MAX_DEPTH + 2, 4, 4))
    blocks[0] = np.column_stack([[0] * 4, [*grid.shape, 1], tree.box[:4]])
    _place(tree, (*grid.edges, grid.edges[0]), limits, blocks, np.zeros(len(blocks), np.int64))
    return tree


@hot
def _place(
    tree: Tree, edges: tuple[Ints, ...], limits: Floats, blocks: Floats, nodes: Ints
) -> None:
    """Each axis of a block has its first cell, the one past its last, and its range in ticks.

    Bounds: the stack holds MAX_DEPTH levels, and a cut is at a cell inside its block.
    """
    top = 0 if len(tree.cuts) else -1
    while top >= 0:
        node = nodes[top]
        if node < 0:
            top -= 1
            continue
        axis = tree.quantities[node]
        for i in range(16):
            blocks[top + 1, i // 4, i % 4] = blocks[top, i // 4, i % 4]
        lower, upper = blocks[top + 1, axis], blocks[top, axis]
        if lower[1] - lower[0] > 1:
            lower[1] = upper[0] = int(lower[0] + lower[1]) // 2
            cut = float(edges[axis][int(lower[1])])
        else:
            least, most = limits[axis, 0], limits[axis, 1]
            cut = (min(max(lower[2], least), most) + min(max(lower[3], least), most)) / 2
            cut = min(max(cut, lower[2]), lower[3])
            if limits[axis, 2] < 0:  # the first child has the lower half after scaling
                first, second = tree.children[node, 0], tree.children[node, 1]
                tree.children[node, 0], tree.children[node, 1] = second, first
        tree.cuts[node] = lower[3] = upper[2] = cut
        nodes[top + 1], nodes[top] = tree.children[node, 0], tree.children[node, 1]
        top += 1


def _sensor_windows(error: Fraction, grid: Grid, sensed: Grid) -> Ints:
    """For each row and column, the first and past sensed row, and column, that it can read as."""
    boxes = []
    for (x0, x1), (y0, y1) in product(*(pairwise(axis.tolist()) for axis in grid.edges[1:])):
        square = (max(-x0, x1) ** 2 + max(-y0, y1) ** 2) * error.numerator**2
        reach = -(-(isqrt(square - 1) + 1) // error.denominator)  # error × range, rounded up
        boxes.append((x0 - reach, x1 + reach, y0 - reach, y1 + reach))
    windows: list[Ints] = []
    for axis, (low, high) in enumerate(np.transpose(boxes).reshape(2, 2, -1), 1):
        held = sensed.edges[axis][0] <= low.min() and high.max() <= sensed.edges[axis][-1]
        require(held, "the sensed grid is too small")
        windows += sensed.targets[axis].cover(low, high)
    return np.column_stack(windows).reshape(grid.rows, grid.columns, 4)


def _seen_from(grid: Grid, sensed: Ints, windows: Ints) -> Ints:
    """The cells of one plane whose windows meet a plane of sensed cells."""
    bits = np.unpackbits(sensed.astype("<i8").view(np.uint8), axis=1, bitorder="little")
    # counts[r, c] is of the sensed cells in rows before r and columns before c.
    counts = np.pad(bits.cumsum(0, np.int32).cumsum(1, np.int32), ((1, 0), (1, 0)))
    top, bottom, first, past = np.moveaxis(windows, 2, 0)
    seen = counts[bottom, past] - counts[top, past] > counts[bottom, first] - counts[top, first]
    padded = np.pad(seen, ((0, 0), (0, -grid.columns % 64)))
    return np.packbits(padded, axis=1, bitorder="little").view("<i8").astype(np.int64)
