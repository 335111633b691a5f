"""Steps sets of cells on one grid, under every advisory that the controller can give in them."""

from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import NamedTuple, TypeAlias

from formal_cas._arrays import Runs
from formal_cas._threads import Threads
from formal_cas.cells.runs import EMPTY, common, union
from formal_cas.geometries.automaton import IntruderChoice, Way, automaton_of
from formal_cas.geometries.cell_inputs import CellInputs, StageInputs
from formal_cas.geometries.proving import Stage
from formal_cas.geometries.registry import stepping_for
from formal_cas.problem.controllers.controller import Controller
from formal_cas.problem.model.clock import TauRange
from formal_cas.problem.network_set import NetworkSet
from formal_cas.queries.labellers import Labellers, labellers_for
from formal_cas.queries.tree.nodes import Effort
from formal_cas.reach.intruder import IntruderPolicies
from formal_cas.reach.meter import Meter
from formal_cas.reach.policy import Policy, shared_previous
from formal_cas.reach.schedule import Layer, plan_layers
from formal_cas.reach.sets import Sets, each, gathered, key_count

# One network at work: the interval of τ, and the previous advisory.
Slot: TypeAlias = tuple[TauRange, int]


class _Option(NamedTuple):
    """The ways that open when the ownship is given this advisory, and the intruder chooses so."""

    advisory: int
    needs: IntruderChoice | None
    ways: tuple[Way, ...]


class Abstraction:
    """Some methods look only `among` given sets. `among=None` means every cell of every state."""

    def __init__(self, networks: NetworkSet, stage: Stage, threads: Threads, meter: Meter) -> None:
        self.networks, self.system = networks, networks.system
        self.stage, self.grid, self.threads, self.meter = stage, stage.grid, threads, meter
        self.automaton = automaton_of(self.system)
        self.layers = plan_layers(self.system, stage.tau_phases)
        self.stepping = stepping_for(self.system, stage)
        self.ways = self.stepping.ways()
        self.policies: dict[Slot, Policy] = {}
        self._cell_inputs = cache(partial(CellInputs, StageInputs(self.system, stage)))
        self._labellers: dict[tuple[Controller, int], Labellers] = {}
        its = networks.intruder
        self.intruder = IntruderPolicies(its, stage, threads, meter) if its else None
        self._options_of: dict[int, list[_Option]] = {}
        self._ways_from: dict[int, list[tuple[Way, ...]]] = {}

    def policy(self, slot: Slot) -> Policy:
        if slot not in self.policies:
            tau, previous = slot
            key = self.networks.controller(previous, tau[0]), previous
            # Only one policy of a previous advisory is at work at a time, so they share scratch.
            if key not in self._labellers:
                effort = Effort(self.stage.blur, self.stage.finest)
                self._labellers[key] = labellers_for(
                    key[0], self.system.observations, previous, self.networks.arithmetic, effort
                )
            self.policies[slot] = Policy(
                self._labellers[key], self._cell_inputs(tau), len(self.system.table), self.meter
            )
        return self.policies[slot]

    def slot(self, layer: Layer, state: int) -> Slot:
        tau = self.system.clock.policy_tau(layer.tau)
        return tau, shared_previous(self.networks, self.system.pilot.previous(state), tau[0])

    def ways_from(self, state: int) -> list[tuple[Way, ...]]:
        """For each advisory that the network may give."""
        if state not in self._ways_from:
            self.meter.beat()
            self._ways_from[state] = [
                tuple(dict.fromkeys(one.way for one in each))
                for each in self.automaton.transitions(state)
            ]
        return self._ways_from[state]

    def _options(self, state: int) -> list[_Option]:
        if state not in self._options_of:
            grouped: dict[tuple[int, IntruderChoice | None], dict[Way, None]] = {}
            for advisory, transitions in enumerate(self.automaton.transitions(state)):
                for one in transitions:
                    grouped.setdefault((advisory, one.needs), {})[one.way] = None
            self._options_of[state] = [_Option(*key, tuple(ways)) for key, ways in grouped.items()]
        return self._options_of[state]

    def _if_intruder_agrees(self, layer: Layer, parts: list[tuple[_Option, Runs]]) -> list[Runs]:
        """Of each option's cells, those in which the intruder may choose what it needs."""
        if not self.intruder:
            return [cells for _, cells in parts]
        return self.intruder.giving(layer, ((option.needs, cells) for option, cells in parts))

    @property
    def all_states(self) -> list[int]:
        return self.automaton.states

    def in_room(self, cells: Runs) -> Runs:
        return self.ways.room.part_of(cells) if self.ways.room else cells

    def kept(self, found: Sets, among: Sets | None) -> Sets:
        def keep(state: int) -> Runs:
            cells = found[state]
            return self.in_room(cells) if among is None else common(cells, among.get(state, EMPTY))

        return each(keep, found, self.threads, key_count(found.values()))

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

    def _by_network(
        self,
        layer: Layer,
        states: Iterable[int],
        work: int,
        job: Callable[[Policy, int], list[Runs]],
    ) -> dict[int, list[Runs]]:
        """A job for each state. States that share a network share a thread."""
        groups: dict[Slot, list[int]] = {}
        for state in states:
            groups.setdefault(self.slot(layer, state), []).append(state)
        tasks = [(self.policy(slot), group) for slot, group in groups.items()]

        def run(task: tuple[Policy, list[int]]) -> list[tuple[int, list[Runs]]]:
            found = []
            for state in task[1]:
                self.meter.beat()
                found.append((state, job(task[0], state)))
            return found

        count = sum(map(len, groups.values()))
        # Labelling costs far more for a key than moving does.
        done = self.threads.map(run, tasks, 8 * work // max(count, 1))
        return {state: found for pairs in done for state, found in pairs}

    def giving(self, current: Sets, layer: Layer) -> dict[int, list[Runs]]:
        """For each state and advisory, the cells that may give it."""

        def split(policy: Policy, state: int) -> list[Runs]:
            policy.label(current[state])
            return [policy.giving(a, current[state]) for a in range(len(self.system.table))]

        return self._by_network(layer, current, key_count(current.values()), split)

    def taking(self, current: Sets, layer: Layer) -> dict[Way, Runs]:
        """For each way, the cells that may step in it."""
        parts = [
            (option, by_advisory[option.advisory])
            for state, by_advisory in self.giving(current, layer).items()
            for option in self._options(state)
            if len(by_advisory[option.advisory])
        ]
        taken = zip(parts, self._if_intruder_agrees(layer, parts), strict=True)
        return gathered(
            ((way, cells) for (option, _), cells in taken for way in option.ways), self.threads
        )

    def advance(self, current: Sets, layer: Layer) -> Sets:
        """Holds every state a step after one in `current`."""
        taking = self.taking(current, layer)
        work = key_count(taking.values())
        self.meter.stepping(work * self.stage.turn_parts, len(taking) + len(current))

        def image(way: Way) -> Runs:
            self.meter.beat()
            return self.stepping.image(taking[way], way.mode)

        images = each(image, taking, self.threads, 4 * work)
        return gathered(((way.next_state, cells) for way, cells in images.items()), self.threads)

    def retreat(self, following: Sets, layer: Layer, among: Sets | None) -> Sets:
        """Holds every state of `among` that may be in `following` a step later."""
        states = self.all_states if among is None else among
        ways = {way for state in states for ways in self.ways_from(state) for way in ways}
        ways = {way for way in ways if way.next_state in following}
        work = key_count(following[way.next_state] for way in ways)
        self.meter.stepping(work * self.stage.turn_parts, len(ways) + len(states))

        def preimage(way: Way) -> Runs:
            self.meter.beat()
            cells = self.stepping.preimage(following[way.next_state], way.mode)
            return self.in_room(cells) if among is None else cells

        return self.choosing(each(preimage, sorted(ways), self.threads, 4 * work), layer, among)

    def choosing(self, wanted: dict[Way, Runs], layer: Layer, among: Sets | None) -> Sets:
        """The cells of `among` that may step in some way while in its `wanted` cells."""
        if not wanted:
            return {}
        joined: dict[tuple[Way, ...], Runs] = {}

        def join(ways: tuple[Way, ...]) -> Runs:
            if ways not in joined:
                joined[ways] = union(wanted[way] for way in ways if way in wanted)
            return joined[ways]

        def choose(policy: Policy, state: int) -> list[Runs]:
            options = self._options(state)
            asked = join(tuple(dict.fromkeys(way for one in options for way in one.ways)))
            asked = asked if among is None else common(asked, among[state])
            if not len(asked):
                return []
            policy.label(asked)
            found = [policy.giving(one.advisory, join(one.ways)) for one in options]
            # With no intruder to ask, the options need not be told apart any longer.
            found = found if self.intruder else [union(found)]
            return found if among is None else [common(cells, asked) for cells in found]

        states = self.all_states if among is None else among
        work = key_count(wanted.values()) * len(states) // len(wanted)
        found = self._by_network(layer, states, work, choose)
        owners = [state for state, parts in found.items() for _ in parts]
        parts = [
            pair
            for state in found
            for pair in zip(self._options(state), found[state], strict=False)
        ]
        return gathered(
            zip(owners, self._if_intruder_agrees(layer, parts), strict=True), self.threads
        )
