"""Finds which advisories one network can give in cells, growing a tree of boxes as it is asked."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Floats, Runs
from formal_cas.cells.grid import TICKS
from formal_cas.cells.packing import compress
from formal_cas.cells.runs import union
from formal_cas.cells.views import Views
from formal_cas.geometries.cell_inputs import SIGN, CellInputs, view_variables
from formal_cas.problem.controllers.activations import Kind
from formal_cas.problem.controllers.arithmetic import Arithmetic
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.model.inputs import ANGLES
from formal_cas.problem.observations.observations import Observations
from formal_cas.queries.bounds.box import nearest_float
from formal_cas.queries.bounds.comparison import comparer_for
from formal_cas.queries.bounds.observed import observer_for
from formal_cas.queries.tree.nodes import (
    ALL_ADVISORIES,
    NODE,
    NODES_USED,
    RECORDS_USED,
    Effort,
    Nodes,
    Variables,
    preorder,
)
from formal_cas.queries.tree.splitting import SIDE_COLUMNS, Splitter
from formal_cas.queries.tree.walk import marked_runs, walk, walker_for

_FIRST_ROOM = 1 << 8
# Work is counted in the time that it takes to move one run.
_LEAST_NODE_WORK, _WEIGHTS_A_WORK, _SMOOTH_NEURONS_A_WORK = 3, 600, 2
# A tree grows by few enough nodes at a time that a long walk can be stopped. A large network
# has both more weights and more noises, so the limit falls with the square of a node's work.
_MOST_GROWTH, _MOST_SQUARED_WORK = 1 << 17, 1 << 27


def _clipping_limits(network: Network, observations: Observations, units: Floats) -> Floats:
    """In whole ticks, for each variable that is given to the network as it is."""
    limits = np.tile([-np.inf, np.inf], (len(units), 1))
    for one, result in zip(network.inputs, observations.program.results, strict=True):
        if name := observations.program.operations[result].name:
            place = observations.variables.index(name)
            for end, limit, inward in ((0, one.minimum, np.ceil), (1, one.maximum, np.floor)):
                if limit is not None:
                    ticks = nearest_float(limit * TICKS) / (units[place] * TICKS)
                    limits[place, end] = inward(ticks)
    return limits


class NetworkTrees:
    """What the trees of one network and previous advisory share. For one thread at a time."""

    def __init__(
        self,
        network: Network,
        observations: Observations,
        previous: int,
        arithmetic: Arithmetic,
        effort: Effort,
    ) -> None:
        names = view_variables(observations)
        self.network, self.effort, self.arithmetic = network, effort, arithmetic
        self.comparer = comparer_for(network, len(names), arithmetic.rounds)
        self.observer = observer_for(network.inputs, observations, previous, names.count(SIGN))
        self.units = np.array([math.pi / 180 if name in ANGLES else 1.0 for name in names]) / TICKS
        self.limits = _clipping_limits(network, observations, self.units)
        self.walker = walker_for(len(names), network.output_count)
        weights = sum(layer.weights.size for layer in network.layers)
        smooth = sum(int((layer.kinds > Kind.LEAKY).sum()) for layer in network.layers)
        self.node_work = (
            _LEAST_NODE_WORK + weights // _WEIGHTS_A_WORK + smooth // _SMOOTH_NEURONS_A_WORK
        )

    def __call__(self, cell_inputs: CellInputs) -> "Tree":
        return Tree(self, cell_inputs)


def _enlarged(array: NDArray[Any], wanted: int) -> NDArray[Any]:
    if wanted > len(array):
        array.resize(max(wanted, len(array) * 5 // 4), refcheck=False)
    return array


class Tree:
    """A network's `Labeller`. For one thread at a time."""

    def __init__(self, trees: NetworkTrees, cell_inputs: CellInputs) -> None:
        self._advisories, self._node_work = trees.network.output_count, trees.node_work
        root, shared = np.array(cell_inputs.root, dtype=np.float64), cell_inputs.shared
        self._splitter = Splitter(
            trees.comparer,
            trees.observer,
            Variables(
                root, trees.units, trees.limits, shared.edges, shared.edge_counts, shared.radial
            ),
            trees.effort,
            trees.arithmetic.rounds,
            np.zeros((len(root), SIDE_COLUMNS)),
            math.degrees(TICKS),
        )
        self._walker = trees.walker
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
        nodes += min(
            nodes // 4 + _FIRST_ROOM, _MOST_GROWTH, 2 + _MOST_SQUARED_WORK // self._node_work**2
        )
        records += min(records // 4 + _FIRST_ROOM, 8 * _MOST_GROWTH) + self._walker.record_room
        self._nodes, self._records = (
            _enlarged(self._nodes, nodes),
            _enlarged(self._records, records),
        )
        return Nodes(self._nodes[:nodes], self._records[:records], self._used)

    def label(self, batches: Iterable[Views], spend: Callable[[int, int], None]) -> Sequence[Runs]:
        """For each advisory, the cells of these views in which the bounds do not exclude it."""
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

    def stored(self) -> dict[str, bytes]:
        splits, cuts = preorder(self._nodes[: self.node_count])
        return {"splits": compress(splits.data), "cuts": compress(cuts.astype("<i8").tobytes())}
