"""Finds which advisories one network can give in cells, growing a tree of boxes as it is asked."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Bytes, Ints, Runs
from formal_cas.cells.grid import TICKS
from formal_cas.cells.runs import union
from formal_cas.cells.views import Views
from formal_cas.geometries.cell_inputs import CellInputs
from formal_cas.problem.controllers.network import InputMap, Network
from formal_cas.problem.model.inputs import ANGLES
from formal_cas.queries.bounds.box import nearest_float
from formal_cas.queries.bounds.comparison import contest_for
from formal_cas.queries.tree.nodes import (
    ALL_ADVISORIES,
    NODE,
    NODES_USED,
    RECORDS_USED,
    Effort,
    Inputs,
    Nodes,
    preorder,
)
from formal_cas.queries.tree.splitting import SIDE_COLUMNS, Splitter
from formal_cas.queries.tree.walk import marked_runs, walk, walker_for

_FIRST_ROOM = 1 << 8
# Work is counted in the time that it takes to move one run.
_LEAST_NODE_WORK, _WEIGHTS_A_WORK = 3, 600
# A tree grows by no more than this at a time, so that a long walk can be stopped.
_MOST_GROWTH = 1 << 17


def _mapping(input_map: InputMap, name: str) -> list[float]:
    unit = (math.pi / 180 if name in ANGLES else 1.0) / TICKS
    limits = [
        side * math.inf if limit is None else nearest_float(limit * TICKS) / (unit * TICKS)
        for side, limit in ((-1, input_map.minimum), (1, input_map.maximum))
    ]
    return [nearest_float(input_map.scale), nearest_float(input_map.offset), unit, *limits]


class Judge:
    """A network, with the scratch that trees need of it. For one thread at a time."""

    def __init__(
        self, network: Network, names: Sequence[str], effort: Effort, in_float32: bool
    ) -> None:
        self.network, self.effort, self.in_float32 = network, effort, in_float32
        self.contest = contest_for(network)
        self.mappings = np.array(
            [_mapping(*pair) for pair in zip(network.inputs, names, strict=True)]
        )
        self.walker = walker_for(len(names), network.output_count)
        weights = sum(layer.weights.size for layer in network.layers)
        self.node_work = _LEAST_NODE_WORK + weights // _WEIGHTS_A_WORK


def _enlarged(array: NDArray[Any], wanted: int) -> NDArray[Any]:
    if wanted > len(array):
        array.resize(max(wanted, len(array) * 5 // 4), refcheck=False)
    return array


class Tree:
    """For one thread at a time."""

    def __init__(self, judge: Judge, cell_inputs: CellInputs) -> None:
        self._advisories, self._node_work = judge.network.output_count, judge.node_work
        root, shared = np.array(cell_inputs.root, dtype=np.float64), cell_inputs.shared
        inputs = Inputs(root, judge.mappings, shared.edges, shared.edge_counts, shared.radial)
        sides, radian = np.zeros((len(root), SIDE_COLUMNS)), math.degrees(TICKS)
        self._splitter = Splitter(
            judge.contest, inputs, judge.effort, judge.in_float32, sides, radian
        )
        self._walker = judge.walker
        self._nodes, self._records = np.zeros(1, dtype=NODE), np.zeros(0)
        self._nodes["advisories"] = ALL_ADVISORIES
        self._used = np.array([1, 0])

    @property
    def node_count(self) -> int:
        return int(self._used[NODES_USED])

    @property
    def byte_count(self) -> int:
        return self.node_count * NODE.itemsize + 8 * int(self._used[RECORDS_USED])

    def _with_room(self) -> Nodes:
        nodes, records = self._used.tolist()
        nodes += min(nodes // 4 + _FIRST_ROOM, _MOST_GROWTH)
        records += min(records // 4 + _FIRST_ROOM, 8 * _MOST_GROWTH) + self._walker.record_room
        self._nodes, self._records = (
            _enlarged(self._nodes, nodes),
            _enlarged(self._records, records),
        )
        return Nodes(self._nodes[:nodes], self._records[:records], self._used)

    def label(self, batches: Iterable[Views], spend: Callable[[int, int], None]) -> Sequence[Runs]:
        """For each advisory, the cells of these views in which the bounds do not exclude it.

        `spend` is told of work done and of bytes taken, and may raise.
        """
        found: list[list[Runs]] = [[] for _ in range(self._advisories)]
        for views in batches:
            words, done = np.zeros((len(views.keys), self._advisories), dtype=np.int64), 0
            while done < len(views.spans):
                before = done, self.node_count, self.byte_count
                done = walk(self._splitter, self._with_room(), self._walker, views, done, words)
                work = done - before[0] + self._node_work * (self.node_count - before[1])
                spend(work, self.byte_count - before[2])
            for advisory, parts in enumerate(found):
                parts.append(marked_runs(views.keys, words, advisory))
        return [union(parts) for parts in found]

    def stored(self) -> tuple[Bytes, Ints]:
        return preorder(self._nodes[: self.node_count])
