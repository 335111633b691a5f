"""A pass's transitions at τ = 0 as a networkx graph: its fixed point, limit set and cycles.

Within the node budget a node is a (pilot state, cell) of the pass, and the graph's answers are
exact. Above it a node is a block of cells, and the graph holds every transition between blocks.
The graph of a backward pass is made of preimages, as the pass itself is.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple, TypeAlias

import networkx as nx
import numpy as np

from formal_cas._arrays import Ints, Runs
from formal_cas.cells.grid import Grid
from formal_cas.cells.images import regridding
from formal_cas.cells.runs import EMPTY, cell_count, cells_of, common, holds, keys_at, union
from formal_cas.errors import ToolError
from formal_cas.geometries.automaton import Way
from formal_cas.geometries.registry import stepping_for
from formal_cas.problem.model.pilot import Pilot
from formal_cas.problem.model.system import System
from formal_cas.reach import sets, tuning
from formal_cas.reach.abstraction import Abstraction
from formal_cas.reach.closeness import close_part
from formal_cas.reach.limit_set import Limit
from formal_cas.reach.meter import Meter
from formal_cas.reach.passes import Pass
from formal_cas.reach.sets import Sets

Graph: TypeAlias = "nx.DiGraph[int]"


class Subject(NamedTuple):
    """The pass that a graph is made of. Its last layer follows itself, and has cells."""

    done: Pass
    distance: int  # aimed at
    is_current: bool = True  # the solvers have excluded no advisory since it was made
    is_whole: bool = False  # it holds all that is reachable
    limit: Limit | None = None


@dataclass(frozen=True)
class ReversalCycle:
    advisories: list[str]
    cell: dict[str, list[float]]


@dataclass(frozen=True)
class GraphFacts:
    """`proof.summary.Graph` says what each means."""

    block: list[int]
    nodes: int
    edges: int
    limit_nodes: int
    cycles: int
    reversal_loops: int
    reversing_cells: dict[str, int]
    reversal_cycle: ReversalCycle | None


def all_keys(cells: Runs) -> Ints:
    return keys_at(cells, np.arange(cell_count(cells)))


class CellSteps:
    """Steps cells one at a time, by an image or a preimage, and remembers the results."""

    def __init__(self, step: Callable[[Runs, int], Runs], meter: Meter) -> None:
        self._step, self._meter = step, meter
        self._moved: dict[tuple[int, int], Runs] = {}

    def pairs(self, cells: Runs, mode: int) -> tuple[Ints, Ints]:
        """The keys of each of these cells, and of each cell that a step takes it to."""
        keys, found = all_keys(cells), []
        for key in keys.tolist():
            if (key, mode) not in self._moved:
                self._meter.beat()
                self._moved[key, mode] = self._step(np.array([key, key + 1]), mode)
            found.append(self._moved[key, mode])
        runs = np.concatenate([EMPTY, *found])
        owners = np.repeat(keys, [len(moved) // 2 for moved in found])
        return np.repeat(owners, runs[1::2] - runs[::2]), all_keys(runs)


class _Nodes:
    """The blocks of `size` cells a side that meet the sets, numbered state by state."""

    def __init__(self, grid: Grid, held: Sets, budget: int) -> None:
        self.grid, self.size, self.blocks = grid, 1, held
        budget = budget if sets.size(held) <= budget else min(budget, tuning.MOST_BLOCKS)
        while (count := sets.size(self.blocks)) > budget and self.size < max(grid.shape):
            self.size <<= max((count // budget).bit_length() // 3, 1)
            edges = tuple(np.append(axis[: -1 : self.size], axis[-1]) for axis in grid.edges)
            finer, self.grid = self.grid, Grid(grid.names, edges)
            carry = regridding(finer, self.grid)
            self.blocks = {state: carry(cells) for state, cells in self.blocks.items()}
        self.shape = [min(self.size, cells) for cells in grid.shape]
        self.blocks_of = regridding(grid, self.grid) if self.size > 1 else lambda cells: cells
        self._keys = {state: all_keys(cells) for state, cells in self.blocks.items()}
        counts = list(map(len, self._keys.values()))
        self._first = dict(zip(self._keys, np.cumsum([0, *counts]).tolist(), strict=False))
        self.states: list[int] = np.repeat(list(self._keys), counts).tolist()

    def numbers(self, state: int, keys: Ints) -> Ints:
        return np.asarray(self._first[state] + self._keys[state].searchsorted(keys))

    def sides(self, node: int) -> dict[str, list[float]]:
        state = self.states[node]
        cell = cells_of(self._keys[state][[node - self._first[state]]])
        low, high = (corner[0].tolist() for corner in self.grid.corners(cell))
        return {name: [low[axis], high[axis]] for axis, name in enumerate(self.grid.names)}

    def meeting(self, cells: Sets) -> set[int]:
        return {
            node
            for state in cells.keys() & self.blocks.keys()
            for node in self.numbers(
                state, all_keys(common(self.blocks_of(cells[state]), self.blocks[state]))
            ).tolist()
        }


class _Transitions:
    def __init__(self, abstraction: Abstraction, subject: Subject, nodes: _Nodes) -> None:
        system, stage = abstraction.system, abstraction.stage
        stepping = abstraction.stepping
        if nodes.size > 1:
            stepping = stepping_for(system, stage._replace(grid=nodes.grid))
        self._is_forward = subject.done.direction == "forward"
        step = stepping.image if self._is_forward else stepping.preimage
        self._nodes, self._steps = nodes, CellSteps(step, abstraction.meter)
        # A block's image is wider than its cells' images, and may touch unreached blocks.
        self._must_stay = subject.is_whole and nodes.size == 1

    def edges(self, state: int, cells: Runs, way: Way) -> Iterable[tuple[int, int]]:
        nodes = self._nodes
        sources, targets = nodes.blocks_of(cells), nodes.blocks.get(way.next_state, EMPTY)
        if self._is_forward:
            tails, heads = self._steps.pairs(sources, way.mode)
        else:
            heads, tails = self._steps.pairs(targets, way.mode)
        kept = holds(sources, tails) & holds(targets, heads)
        if self._must_stay and not kept.all():
            raise ToolError("the graph has a step that leaves the fixed point at τ = 0")
        if not kept.any():
            return ()
        numbers = nodes.numbers(state, tails[kept]), nodes.numbers(way.next_state, heads[kept])
        return zip(*(one.tolist() for one in numbers), strict=True)


def _graph(abstraction: Abstraction, subject: Subject, nodes: _Nodes, held: Sets) -> Graph:
    graph: Graph = nx.DiGraph()
    graph.add_nodes_from(range(len(nodes.states)))
    transitions = _Transitions(abstraction, subject, nodes)
    choices = abstraction.choices(abstraction.layers[-1])
    for state, cells in held.items():
        for way, taking in choices.taking({state: cells}).items():
            graph.add_edges_from(transitions.edges(state, taking, way))
    return graph


def _closure(graph: Graph, sources: Iterable[int]) -> set[int]:
    return {node for layer in nx.bfs_layers(graph, list(sources)) for node in layer}


def _origins(abstraction: Abstraction, subject: Subject, held: Sets) -> Sets:
    """The cells from which the pass found all others of its last layer."""
    layers, threads = abstraction.layers, abstraction.threads
    if subject.done.direction == "backward":
        return close_part(abstraction, held, layers[-1], subject.distance)
    parts = list(abstraction.seeds(layers[-1], held).items())
    for layer, found in zip(layers[:-1], subject.done.layers, strict=False):
        if len(layers) - 1 in layer.next:
            earlier = sets.unpacked(found.sets, abstraction.grid, threads)
            parts += earlier.items() if layer.tau == layers[-1].tau else ()
            parts += () if subject.is_whole else abstraction.advance(earlier, layer).items()
    return sets.gathered(parts, threads)


def _reversing_cells(abstraction: Abstraction, held: Sets) -> dict[str, int]:
    """Cells of the sets in which each of two opposite advisories can follow the other."""
    system, pilot, counts = abstraction.system, abstraction.system.pilot, {}
    choices, states = (
        abstraction.choices(abstraction.layers[-1]),
        {pilot.previous(s): s for s in held},
    )
    for a, b in combinations(sorted(states), 2):
        if pilot.is_reversal(a, b) and pilot.is_reversal(b, a):
            cells = union(held[state] for state in held if pilot.previous(state) in (a, b))
            for previous, advisory in ((a, b), (b, a)):
                state = states[previous]
                cells = choices.giving({state: cells}).get((state, advisory), EMPTY)
            if len(cells):
                counts[f"{system.advisories[a]}/{system.advisories[b]}"] = cell_count(cells)
    return counts


def _reversal(
    graph: Graph, component: set[int], pilot: Pilot, previous: list[int]
) -> tuple[int, int] | None:
    """An edge inside the component on which the advisory reverses."""
    edges = (
        (tail, head)
        for tail in sorted(component)
        if pilot.senses[previous[tail]]
        for head in graph[tail]
        if head in component and pilot.is_reversal(previous[tail], previous[head])
    )
    return next(edges, None)


def _reversal_cycle(
    system: System, graph: Graph, nodes: _Nodes, edge: tuple[int, int]
) -> ReversalCycle:
    """The shortest cycle through this edge."""
    path, sides = nx.shortest_path(graph, edge[1], edge[0]), nodes.sides(edge[0])
    return ReversalCycle(
        advisories=[system.advisories[system.pilot.previous(nodes.states[one])] for one in path],
        cell={name: sides[name] for name in system.geometry.state_names},
    )


def analyse(abstraction: Abstraction, subject: Subject, budget: int) -> GraphFacts:
    """Find the fixed point and limit set again on the graph, and stop if the arrays disagree."""
    pilot, limit = abstraction.system.pilot, subject.limit
    held = sets.unpacked(subject.done.layers[-1].sets, abstraction.grid, abstraction.threads)
    nodes = _Nodes(abstraction.grid, held, budget)
    graph = _graph(abstraction, subject, nodes, held)
    followed = graph if subject.done.direction == "forward" else graph.reverse(copy=False)
    origins = nodes.meeting(_origins(abstraction, subject, held))
    if subject.is_current and len(_closure(followed, origins)) != len(graph):
        raise ToolError("the graph and the arrays disagree on the fixed point at τ = 0")
    abstraction.meter.beat()
    cycles = [
        component
        for component in nx.strongly_connected_components(graph)
        if len(component) > 1 or graph.has_edge(min(component), min(component))
    ]
    entry = abstraction.seeds(replace(abstraction.layers[-1], starts=False, entry=True), held)
    lasting = _closure(graph, nodes.meeting(entry).union(*cycles))
    if limit and limit.has_converged:
        converged = nodes.meeting(limit.sets)
        if converged != lasting if nodes.size == 1 else not converged <= lasting:
            raise ToolError("the graph and the arrays disagree on the limit set")
    previous = list(map(pilot.previous, nodes.states))
    reversals = [edge for one in cycles if (edge := _reversal(graph, one, pilot, previous))]
    return GraphFacts(
        nodes.shape,
        len(graph),
        graph.number_of_edges(),
        len(lasting),
        len(cycles),
        len(reversals),
        _reversing_cells(abstraction, held),
        _reversal_cycle(abstraction.system, graph, nodes, reversals[0]) if reversals else None,
    )
