"""Explains a failed proof: the shortest chain of cells from a start to the first NMAC cells."""

from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np

from formal_cas.cells import bits
from formal_cas.reach import sets
from formal_cas.reach.backward import rings
from formal_cas.reach.forward import Run, Tick
from formal_cas.reach.graph import successor_cells
from formal_cas.reach.sets import PackedSets, Sets
from formal_cas.systems.pilot import Move, Pilot

# Each node of a level leads to the next level, so a few of them are enough to go on with.
_WIDTH = 12
# Reversals at most this many steps apart belong to one loop.
_LOOP_GAP = 4


class Link(NamedTuple):
    position: int  # of the layer
    state: int
    cell: tuple[int, ...]
    move: Move | None  # None in the last


class _Level(NamedTuple):
    position: int
    sets: PackedSets


def _levels(run: Run, within_ft: float, tick: Tick) -> tuple[list[_Level], Sets]:
    """From a start on: for each step, the cells that are so many steps from the NMAC cells."""
    abstraction = run.abstraction
    layers, grid, threads = abstraction.layers, abstraction.grid, abstraction.threads
    position = next(p for p, layer in enumerate(run.reached) if layer.bound_ft < within_ft)
    goal = abstraction.too_close(run.sets(position), layers[position], within_ft)
    levels = []
    if position == run.invariant:
        arrived = run.sets(position - 1)
        for ring in rings(abstraction, position, run.sets(position), goal):
            if goal := sets.common(ring, arrived):
                break
            levels.append(_Level(position, sets.packed(ring, grid, threads)))
            tick()
        position -= 1
    while not (starts := sets.common(goal, abstraction.seeds(layers[position]))):
        levels.append(_Level(position, sets.packed(goal, grid, threads)))
        earlier = (
            (p, abstraction.retreat(run.sets(p), layer, goal))
            for p, layer in enumerate(layers)
            if layer.next == position
        )
        position, goal = next((p, found) for p, found in earlier if found)
        tick()
    return [_Level(position, {}), *reversed(levels)], starts


def shortest_chain(run: Run, within_ft: float, tick: Tick) -> list[Link]:
    abstraction, system = run.abstraction, run.abstraction.system
    levels, starts = _levels(run, within_ft, tick)
    state, cells = next(iter(starts.items()))
    plane = int(np.flatnonzero(cells.any(axis=(1, 2)))[0])
    source = (0, state, (plane, *bits.cells_of(cells[plane : plane + 1])[0, 1:].tolist()))
    graph: nx.DiGraph[tuple[int, int, tuple[int, ...]]] = nx.DiGraph()
    graph.add_node(source)
    front = [source]
    for step, (level, following) in enumerate(pairwise(levels)):
        policy = abstraction.advisory_cells(abstraction.layers[level.position])
        allowed = sets.unpacked(following.sets, abstraction.grid, abstraction.threads)
        for node in front:
            _, state, cell = node
            here = np.array([cell])
            for advisory, giving in policy[system.pilot.previous(state)].items():
                for move in system.pilot.moves(state, advisory):
                    if move.next_state in allowed and bits.holds(giving, here)[0]:
                        _, targets = successor_cells(abstraction.motion(system.mode(move)), here)
                        for target in targets[bits.holds(allowed[move.next_state], targets)]:
                            head = (step + 1, move.next_state, tuple(target.tolist()))
                            graph.add_edge(node, head, move=move)
        front = list(dict.fromkeys(head for node in front for head in graph[node]))[:_WIDTH]
        tick()
    path = nx.shortest_path(graph, source, front[0])
    moves = [graph.edges[edge]["move"] for edge in pairwise(path)]
    return [
        Link(levels[step].position, state, cell, move)
        for (step, state, cell), move in zip(path, [*moves, None], strict=True)
    ]


def reversal_loops(chain: list[Link], pilot: Pilot) -> list[list[int]]:
    """The first and last step of each stretch in which the advisory keeps reversing."""
    stretches: list[list[int]] = []
    for step, link in enumerate(chain):
        if link.move and pilot.is_reversal(pilot.previous(link.state), link.move.issued):
            if stretches and step - stretches[-1][1] <= _LOOP_GAP:
                stretches[-1][1] = step
            else:
                stretches.append([step, step])
    return [stretch for stretch in stretches if stretch[0] < stretch[1]]
