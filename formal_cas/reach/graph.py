"""The transitions at τ = 0 as a networkx graph: its fixed point, limit set and cycles.

Within the node budget a node is a reachable (pilot state, cell), and the graph's answers are
exact. Above it a node is a block of cells, and the graph holds every transition between blocks.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations, product
from typing import TypeAlias

import networkx as nx
import numpy as np

from formal_cas._arrays import Bits, Ints
from formal_cas._jit import kernel
from formal_cas.cells import bits
from formal_cas.cells.grid import Grid
from formal_cas.errors import ToolError
from formal_cas.reach import sets
from formal_cas.reach.forward import Limit, Run
from formal_cas.reach.sets import Sets
from formal_cas.systems.pilot import START, Pilot
from formal_cas.systems.system import Motion

# A pilot state times the number of blocks, plus a block's position among them.
Node: TypeAlias = int


@kernel
def _mark_blocks(cells: Bits, block: Ints, blocks: Bits) -> None:
    runs = bits.run_bounds_for(cells)
    for plane in range(cells.shape[0]):
        for row in range(cells.shape[1]):
            for run in range(0, bits.find_runs(cells, plane, row, runs), 2):
                first, last = runs[run] // block[2], (runs[run + 1] - 1) // block[2]
                bits.fill_span(blocks, plane // block[0], row // block[1], first, last)


def successor_cells(motion: Motion, cells: Ints) -> tuple[Ints, Ints]:
    """For each transition, the position in `cells` of its source, and the cell that it reaches."""
    spans = motion.successors(cells)
    lengths = spans[:, 4] - spans[:, 3] + 1
    rows = np.repeat(spans, lengths, axis=0)
    rows[:, 3] += np.arange(len(rows)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    return rows[:, 0], rows[:, 1:4]


class _Blocks:
    """The grid with each `size` cells of an axis taken as one."""

    def __init__(self, grid: Grid, size: int) -> None:
        self.shape = [min(size, count) for count in grid.shape]
        edges = (np.append(axis[:-1:size], axis[-1]) for axis in grid.edges)
        self.grid = Grid(grid.names, tuple(edges))

    def of(self, cells: Bits) -> Bits:
        blocks = self.grid.empty()
        _mark_blocks(cells, np.array(self.shape), blocks)
        return blocks

    def ids(self, state: int, blocks: Ints) -> Ints:
        return state * self.grid.size + self.grid.positions(blocks)

    def nodes(self, reached: Sets) -> set[Node]:
        return {
            node
            for state, cells in reached.items()
            for node in self.ids(state, bits.cells_of(self.of(cells))).tolist()
        }


def _blocks_within(budget: int, grid: Grid, reached: Sets) -> _Blocks:
    size, nodes = 1, sets.size(reached)
    while nodes > budget and size < max(grid.shape):
        size = max(size + 1, math.floor(size * (nodes / budget) ** (1 / 3)))
        blocks = _Blocks(grid, size)
        nodes = sum(bits.count(blocks.of(cells)) for cells in reached.values())
    return _Blocks(grid, size)


def _transitions(run: Run, invariant: int, reached: Sets, blocks: _Blocks) -> "nx.DiGraph[Node]":
    system = run.abstraction.system
    policy = run.abstraction.advisory_cells(run.abstraction.layers[invariant])
    reached_blocks = {state: blocks.of(cells) for state, cells in reached.items()}
    motions: dict[int, Motion] = {}
    graph: nx.DiGraph[Node] = nx.DiGraph()
    graph.add_nodes_from(sorted(blocks.nodes(reached)))
    for state, cells in reached.items():
        for advisory, giving in policy[system.pilot.previous(state)].items():
            sources = bits.cells_of(blocks.of(cells & giving))
            for move in system.pilot.moves(state, advisory) if len(sources) else ():
                mode = system.mode(move)
                if mode not in motions:
                    motions[mode] = system.motion(blocks.grid, mode)
                positions, targets = successor_cells(motions[mode], sources)
                # A block's image is wider than its cells' images, and may touch unreached blocks.
                held = bits.holds(reached_blocks.get(move.next_state, blocks.grid.empty()), targets)
                kept = held | (max(blocks.shape) == 1)
                tails = blocks.ids(state, sources)[positions[kept]]
                heads = blocks.ids(move.next_state, targets[kept])
                graph.add_edges_from(zip(tails.tolist(), heads.tolist(), strict=True))
    return graph


def _closure(graph: "nx.DiGraph[Node]", sources: Iterable[Node]) -> set[Node]:
    return {node for layer in nx.bfs_layers(graph, list(sources)) for node in layer}


@dataclass(frozen=True)
class GraphFacts:
    block: list[int]
    nodes: int
    edges: int
    limit_nodes: int
    cycles: int
    reversal_loops: int
    reversing_cells: dict[str, int]


def _reversing_cells(run: Run, invariant: int, reached: Sets) -> dict[str, int]:
    """Reachable cells in which each of two opposite advisories can follow the other."""
    system, grid = run.abstraction.system, run.abstraction.grid
    policy = run.abstraction.advisory_cells(run.abstraction.layers[invariant])
    counts = {}
    for a, b in combinations(range(len(system.advisories)), 2):
        opposite = system.pilot.is_reversal(a, b) and system.pilot.is_reversal(b, a)
        if opposite and b in policy[a] and a in policy[b]:
            after = {s: cells for s, cells in reached.items() if system.pilot.previous(s) in (a, b)}
            if count := bits.count(sets.any_state(after, grid) & policy[a][b] & policy[b][a]):
                counts[f"{system.advisories[a]}/{system.advisories[b]}"] = count
    return counts


def _has_reversal(graph: "nx.DiGraph[Node]", cycle: set[Node], pilot: Pilot, cells: int) -> bool:
    states = {node // cells for node in cycle}
    reversals = {
        (tail, head)
        for tail, head in product(states, states)
        if pilot.is_reversal(pilot.previous(tail), pilot.previous(head))
    }
    tails = {tail for tail, _ in reversals}
    return any(
        head in cycle and (tail // cells, head // cells) in reversals
        for tail in cycle
        if tail // cells in tails
        for head in graph[tail]
    )


def analyse(run: Run, invariant: int, limit: Limit | None, budget: int) -> GraphFacts:
    """Find the fixed point and limit set again on the graph, and stop if the arrays disagree."""
    abstraction, reached = run.abstraction, run.sets(invariant)
    pilot = abstraction.system.pilot
    blocks = _blocks_within(budget, abstraction.grid, reached)
    graph = _transitions(run, invariant, reached, blocks)
    if _closure(graph, blocks.nodes(run.sets(invariant - 1))) != blocks.nodes(reached):
        raise ToolError("the graph and the arrays disagree on the fixed point at τ = 0")
    cycles = [
        component
        for component in nx.strongly_connected_components(graph)
        if len(component) > 1 or graph.has_edge(min(component), min(component))
    ]
    entry = blocks.nodes({START: abstraction.entry_cells} if abstraction.system.has_entry else {})
    lasting = _closure(graph, entry.union(*cycles))
    if limit and limit.is_settled:
        settled = blocks.nodes(limit.sets)
        if settled != lasting if max(blocks.shape) == 1 else not settled <= lasting:
            raise ToolError("the graph and the arrays disagree on the limit set")
    loops = sum(_has_reversal(graph, cycle, pilot, blocks.grid.size) for cycle in cycles)
    return GraphFacts(
        blocks.shape,
        len(graph),
        graph.number_of_edges(),
        len(lasting),
        len(cycles),
        loops,
        _reversing_cells(run, invariant, reached),
    )
