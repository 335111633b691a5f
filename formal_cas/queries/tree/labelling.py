"""Finds which advisories one network can give in cells, growing a tree of boxes as it is asked."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Floats, Runs
from formal_cas.cells.bands import joined
from formal_cas.cells.grid import TICKS
from formal_cas.cells.packing import compress
from formal_cas.cells.views import Views
from formal_cas.geometries.cell_inputs import SIGN, CellInputs, view_variables
from formal_cas.problem.controllers.activations import Kind
from formal_cas.problem.controllers.arithmetic import Arithmetic
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.model.inputs import ANGLES
from formal_cas.problem.observations.observations import Observations
from formal_cas.queries.bounds.box import nearest_float
from formal_cas.queries.bounds.comparison import Comparer, comparer_for
from formal_cas.queries.bounds.observed import Observer, observer_for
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
from formal_cas.queries.tree.walk import Walker, marked_runs, walk, walker_for

_FIRST_ROOM = 1 << 8
# A rough guess, for sharing among threads: labelling a key takes as long as merging this many keys,
# for each unit of work that one of the network's nodes takes.
_COST_A_NODE_WORK = 24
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


class _Scratch(NamedTuple):
    comparer: Comparer
    observer: Observer
    walker: Walker
    sides: Floats


class NetworkTrees:
    """What the trees of one network and previous advisory share."""

    def __init__(
        self,
        network: Network,
        observations: Observations,
        previous: int,
        arithmetic: Arithmetic,
        effort: Effort,
    ) -> None:
        self._names = names = view_variables(observations)
        self._observations, self._previous = observations, previous
        self.network, self.effort, self.arithmetic = network, effort, arithmetic
        self.units = np.array([math.pi / 180 if name in ANGLES else 1.0 for name in names]) / TICKS
        self.limits = _clipping_limits(network, observations, self.units)
        weights = sum(layer.weights.size for layer in network.layers)
        smooth = sum(int((layer.kinds > Kind.LEAKY).sum()) for layer in network.layers)
        self.node_work = (
            _LEAST_NODE_WORK + weights // _WEIGHTS_A_WORK + smooth // _SMOOTH_NEURONS_A_WORK
        )
        self._idle: list[_Scratch] = []

    def _new_scratch(self) -> _Scratch:
        network, sides, signs = self.network, len(self._names), self._names.count(SIGN)
        return _Scratch(
            comparer_for(network, sides, self.arithmetic.rounds),
            observer_for(network.inputs, self._observations, self._previous, signs),
            walker_for(sides, network.output_count),
            np.zeros((sides, SIDE_COLUMNS)),
        )

    @contextmanager
    def scratch(self) -> Iterator[_Scratch]:
        """Lends arrays that no other thread is using."""
        try:
            scratch = self._idle.pop()
        except IndexError:
            scratch = self._new_scratch()
        yield scratch
        self._idle.append(scratch)

    def __call__(self, cell_inputs: CellInputs) -> "Tree":
        return Tree(self, cell_inputs)


def _enlarged(array: NDArray[Any], wanted: int) -> NDArray[Any]:
    if wanted > len(array):
        array.resize(max(wanted, len(array) * 5 // 4), refcheck=False)
    return array


class Tree:
    """A network's `Labeller`."""

    shares = True

    def __init__(self, trees: NetworkTrees, cell_inputs: CellInputs) -> None:
        self._trees, self.cost = trees, _COST_A_NODE_WORK * trees.node_work
        root, shared = np.array(cell_inputs.root, dtype=np.float64), cell_inputs.shared
        self._variables = Variables(
            root, trees.units, trees.limits, shared.edges, shared.edge_counts, shared.radial
        )
        self._nodes, self._records = np.zeros(1, dtype=NODE), np.zeros(0)
        self._nodes["advisories"] = ALL_ADVISORIES
        self._used = np.array([1, 0, 0])
        self._room = 0, 0  # the nodes and records that walks may use
        self._turn, self._walks = threading.Condition(), 0
        self._counted = self.node_count, self.byte_count

    @property
    def node_count(self) -> int:
        return int(self._used[NODES_USED])

    @property
    def byte_count(self) -> int:
        return self.node_count * NODE.itemsize + 8 * int(self._used[RECORDS_USED])

    def _is_full(self, record_room: int) -> bool:
        nodes, records, _ = self._used.tolist()
        return bool(nodes + 2 > self._room[0] or records + record_room > self._room[1])

    def _enlarge(self, record_room: int) -> None:
        nodes, records, _ = self._used.tolist()
        most = min(_MOST_GROWTH, 2 + _MOST_SQUARED_WORK // self._trees.node_work**2)
        nodes += min(nodes // 4 + _FIRST_ROOM, most)
        records += min(records // 4 + _FIRST_ROOM, 8 * _MOST_GROWTH) + record_room
        self._nodes, self._records = (
            _enlarged(self._nodes, nodes),
            _enlarged(self._records, records),
        )
        self._room = nodes, records

    @contextmanager
    def _entered(self, record_room: int) -> Iterator[Nodes]:
        """The arrays for one walk. If they are full, they are enlarged first.

        That moves them, so it waits until other threads' walks, which are short of room too, end.
        """
        with self._turn:
            self._turn.wait_for(lambda: not (self._walks and self._is_full(record_room)))
            if not self._walks and self._is_full(record_room):
                self._enlarge(record_room)
            tree = Nodes(self._nodes[: self._room[0]], self._records[: self._room[1]], self._used)
            self._walks += 1
        try:
            yield tree
        finally:
            with self._turn:
                self._walks -= 1
                self._turn.notify_all()

    def _uncounted(self) -> tuple[int, int]:
        """The work and the bytes of the nodes that any thread has made since the last call."""
        with self._turn:
            (nodes, size), self._counted = self._counted, (self.node_count, self.byte_count)
            return self._trees.node_work * (self._counted[0] - nodes), self._counted[1] - size

    def label(self, batches: Iterable[Views], spend: Callable[[int, int], None]) -> Sequence[Runs]:
        """For each advisory, the cells of these views in which the bounds do not exclude it."""
        trees = self._trees
        found: list[list[Runs]] = [[] for _ in range(trees.network.output_count)]
        with trees.scratch() as (comparer, observer, walker, sides):
            settings = trees.effort, trees.arithmetic.rounds, sides, math.degrees(TICKS)
            splitter = Splitter(comparer, observer, self._variables, *settings)
            for views in batches:
                words, done = np.zeros((len(views.keys), len(found)), dtype=np.int64), 0
                while (before := done) < len(views.spans):
                    with self._entered(walker.record_room) as tree:
                        done = walk(splitter, tree, walker, views, done, words)
                    work, size = self._uncounted()
                    spend(done - before + work, size)
                for parts, cells in zip(found, marked_runs(views.keys, words), strict=True):
                    parts.append(cells)
        return list(map(joined, found))

    def stored(self) -> dict[str, bytes]:
        splits, cuts = preorder(self._nodes[: self.node_count])
        return {"splits": compress(splits.data), "cuts": compress(cuts.astype("<i8").tobytes())}
