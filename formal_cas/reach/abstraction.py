"""Steps sets of cells on one grid, under every advisory that the controller can give in them."""

from collections.abc import Mapping
from typing import TypeAlias

from formal_cas._arrays import Runs
from formal_cas._threads import Threads
from formal_cas.cells.growing import GrowingSet
from formal_cas.cells.runs import EMPTY, common
from formal_cas.geometries.automaton import Way, automaton_of
from formal_cas.geometries.proving import Stage
from formal_cas.geometries.registry import stepping_for
from formal_cas.problem.network_set import NetworkSet
from formal_cas.reach.choices import Choices
from formal_cas.reach.meter import Meter
from formal_cas.reach.policies import Policies
from formal_cas.reach.schedule import Layer, plan_layers
from formal_cas.reach.sets import Sets, gathered, key_count, mapped

# What moving a key of a set costs, where merging one costs 1.
MOVE_COST = 16
# For each state, the cells that a pass has found so far.
Known: TypeAlias = Mapping[int, GrowingSet]


class Abstraction:
    """Some methods look only `among` given sets. `among=None` means every cell of every state."""

    def __init__(self, networks: NetworkSet, stage: Stage, threads: Threads, meter: Meter) -> None:
        self.networks, self.system = networks, networks.system
        self.stage, self.grid, self.threads, self.meter = stage, stage.grid, threads, meter
        self.automaton = automaton_of(self.system)
        self.layers = plan_layers(self.system, stage.tau_phases)
        self.stepping = stepping_for(self.system, stage)
        self.ways = self.stepping.ways()
        self.policies = Policies(networks, stage, threads, meter)
        self._choices: dict[Layer, Choices] = {}

    def choices(self, layer: Layer) -> Choices:
        if layer not in self._choices:
            tau = self.system.clock.policy_tau(layer.tau)
            self._choices = {layer: Choices(self.networks, self.policies, tau, self.threads)}
        return self._choices[layer]

    def in_room(self, cells: Runs) -> Runs:
        return self.ways.room.part_of(cells) if self.ways.room else cells

    def kept(self, found: Sets, among: Sets | None, known: Known | None = None) -> Sets:
        """Those of the cells that are in `among`, and not `known` already."""

        if among is None and not (known or self.ways.room):
            return found

        def keep(state: int, cells: Runs) -> Runs:
            cells = self.in_room(cells) if among is None else common(cells, among.get(state, EMPTY))
            return known[state].missing(cells) if known and state in known else cells

        return mapped(keep, found, self.threads, 2)

    def seeds(self, layer: Layer, among: Sets | None) -> Sets:
        """The cells in which encounters begin."""
        ways_in = [(self.ways.entry, self.ways.entry_states)] * layer.entry
        ways_in += [(self.ways.starts, (self.automaton.start,))] * layer.starts
        parts = (
            (state, stencil.part_of(None if among is None else among.get(state, EMPTY)))
            for stencil, states in ways_in
            for state in states
            if stencil
        )
        return gathered(parts, self.threads)

    def _moved(self, by_way: Mapping[Way, Runs], states: int, *, back: bool) -> dict[Way, Runs]:
        move = self.stepping.preimage if back else self.stepping.image
        parts = self.stage.turn_parts
        self.meter.stepping(key_count(by_way.values()) * parts, len(by_way) + states)

        def moved(way: Way, cells: Runs) -> Runs:
            self.meter.beat()
            return move(cells, way.mode)

        return mapped(moved, by_way, self.threads, MOVE_COST * parts)

    def advance(self, current: Sets, layer: Layer) -> Sets:
        """Holds every state a step after one in `current`."""
        images = self._moved(self.choices(layer).taking(current), len(current), back=False)
        return gathered(((way.next_state, cells) for way, cells in images.items()), self.threads)

    def retreat(
        self,
        following: Sets,
        layer: Layer,
        among: Sets | None,
        known: Known | None = None,
    ) -> Sets:
        """The cells of `among` that may step into `following`, less those `known` already."""
        states = self.automaton.states if among is None else among
        ways = (way for way in self.automaton.ways_from(states) if way.next_state in following)
        wanted = self._moved(
            {way: following[way.next_state] for way in ways}, len(states), back=True
        )
        return self.choices(layer).choosing(
            wanted, states, lambda found: self.kept(found, among, known)
        )
