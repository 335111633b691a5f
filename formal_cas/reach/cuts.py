"""Finds the fewest open queries that hold back a proof, as a minimum cut of a networkx graph.

The graph has the paths from the starts to the close cells of a pass. Each path alternates between
a cell and an advisory that may be given in it:

    source -> (layer, pilot state, cell) -> (layer, pilot state, cell, advisory) -> ... -> sink

The edge from a cell to an advisory has capacity 1 if that query is open, and no limit otherwise.
If the solvers exclude every query of a cut, no path is left. The passes are then run again, so no
verdict rests on this graph.
"""

from collections.abc import Hashable, Iterable
from typing import TypeAlias

import networkx as nx

from formal_cas._arrays import Runs
from formal_cas.cells.runs import common, holds
from formal_cas.reach import sets
from formal_cas.reach.abstraction import Abstraction
from formal_cas.reach.closeness import close_part
from formal_cas.reach.graph import CellSteps, all_keys
from formal_cas.reach.passes import Pass, is_kept_whole
from formal_cas.reach.questions import Question
from formal_cas.reach.sets import Sets

_Edge: TypeAlias = tuple[Hashable, Hashable]
_SOURCE, _SINK = "source", "sink"
# A cell usually has a few successors. Where it has many more, the graph takes too much memory.
_EDGES_A_NODE = 12


class _TooLargeError(Exception):
    pass


class Paths:
    def __init__(self, abstraction: Abstraction, most_nodes: int) -> None:
        self._abstraction, self._edges_left = abstraction, _EDGES_A_NODE * most_nodes
        self._steps = CellSteps(abstraction.stepping.preimage, abstraction.meter)
        self._certain: nx.DiGraph[Hashable] = nx.DiGraph()  # the edges with no limit
        self._certain.add_nodes_from((_SOURCE, _SINK))
        self._open: dict[Question, list[_Edge]] = {}

    @classmethod
    def of(cls, abstraction: Abstraction, done: Pass, distance: int) -> "Paths | None":
        """Of a forward pass, to its cells closer than `distance`. None if it has too many cells."""
        most_nodes = abstraction.system.spec.limits.graph_nodes
        if done.cells > most_nodes:
            return None
        paths = cls(abstraction, most_nodes)
        held = [sets.unpacked(one.sets, done.grid, abstraction.threads) for one in done.layers]
        try:
            for position in range(len(held)):
                paths._add_layer(position, held, distance)
        except _TooLargeError:
            return None
        return paths

    def _add(self, edges: list[_Edge]) -> None:
        self._edges_left -= len(edges)
        if self._edges_left < 0:
            raise _TooLargeError
        self._certain.add_edges_from(edges)

    def _add_layer(self, at: int, held: list[Sets], distance: int) -> None:
        abstraction, layer = self._abstraction, self._abstraction.layers[at]
        if is_kept_whole(abstraction, layer):  # All that follows such a layer counts as reached.
            for one in set(layer.next) - {at}:
                self._add([(_SOURCE, node) for node in _nodes(one, held[one])])
            return
        self._add([(_SOURCE, node) for node in _nodes(at, abstraction.seeds(layer, held[at]))])
        close = close_part(abstraction, held[at], layer, distance)
        if layer.judges_sample:
            near = abstraction.stepping.close_at_sample(distance)
            at_sample = {state: near.part_of(cells) for state, cells in close.items()}
            self._add([(node, _SINK) for node in _nodes(at, at_sample)])
        given = abstraction.choices(layer).giving(held[at]) if layer.next else {}
        for (state, advisory), cells in given.items():
            self._add_choice(at, state, advisory, cells)
            self._add_steps((at, state, advisory), cells, held, distance)

    def _add_choice(self, at: int, state: int, advisory: int, cells: Runs) -> None:
        slot = self._abstraction.choices(self._abstraction.layers[at]).slot(state)
        policy = self._abstraction.policies[slot]
        ambiguous = set(all_keys(common(cells, policy.ambiguous())).tolist())
        for key in all_keys(cells).tolist():
            edge = (at, state, key), (at, state, key, advisory)
            if key in ambiguous and (box := policy.cell_inputs.box(key)):
                self._open.setdefault(Question(slot, advisory, key, box), []).append(edge)
                self._certain.add_nodes_from(edge)
            else:
                self._add([edge])

    def _add_steps(
        self, choice: tuple[int, int, int], cells: Runs, held: list[Sets], distance: int
    ) -> None:
        (at, state, advisory), abstraction = choice, self._abstraction
        layer = abstraction.layers[at]
        for way in abstraction.automaton.fork(state)[advisory].ways:
            if layer.judges_step:
                close = abstraction.stepping.close_in_step(cells, way.mode, layer.since, distance)
                self._add([((at, state, key, advisory), _SINK) for key in all_keys(close).tolist()])
            for one in (one for one in layer.next if way.next_state in held[one]):
                heads, tails = self._steps.pairs(held[one][way.next_state], way.mode)
                kept = holds(cells, tails)
                pairs = zip(tails[kept].tolist(), heads[kept].tolist(), strict=True)
                self._add([((at, state, a, advisory), (one, way.next_state, b)) for a, b in pairs])

    def keep(self, question: Question) -> None:
        """Its advisory stays possible, so no cut may use it."""
        self._certain.add_edges_from(self._open.pop(question))

    def remove(self, question: Question) -> None:
        del self._open[question]

    def minimum_cut(self) -> list[Question] | None:
        """Empty where no path is left. None where a path has no open query."""
        before = {_SOURCE, *nx.descendants(self._certain, _SOURCE)}
        if _SINK in before:
            return None
        # No cut can part these from the source or the sink, so merging them shrinks the flow.
        merged = dict.fromkeys(nx.ancestors(self._certain, _SINK), _SINK)
        merged |= dict.fromkeys(before, _SOURCE)
        flow: nx.DiGraph[Hashable] = nx.DiGraph()
        flow.add_nodes_from((_SOURCE, _SINK))

        def crossing(edges: Iterable[_Edge]) -> list[_Edge]:
            ends = ((merged.get(tail, tail), merged.get(head, head)) for tail, head in edges)
            return [(tail, head) for tail, head in ends if tail != _SINK and head != _SOURCE]

        flow.add_edges_from(crossing(self._certain.edges))
        edges_of = {question: crossing(edges) for question, edges in self._open.items()}
        for edge in (edge for edges in edges_of.values() for edge in edges):
            flow.add_edge(
                *edge, capacity=flow.get_edge_data(*edge, {"capacity": 0})["capacity"] + 1
            )
        _, (near, _) = nx.minimum_cut(flow, _SOURCE, _SINK, flow_func=nx.flow.boykov_kolmogorov)
        return [
            question
            for question, edges in edges_of.items()
            if any(tail in near and head not in near for tail, head in edges)
        ]


def _nodes(position: int, held: Sets) -> list[Hashable]:
    return [
        (position, state, key) for state, cells in held.items() for key in all_keys(cells).tolist()
    ]
