"""The advisories that an equipped intruder's controller can give in the cells of a stage."""

from collections.abc import Iterable
from functools import cache, partial
from typing import TypeAlias

from formal_cas._arrays import Runs
from formal_cas._threads import Threads
from formal_cas.geometries.automaton import IntruderChoice
from formal_cas.geometries.cell_inputs import CellInputs, StageInputs
from formal_cas.geometries.proving import Stage
from formal_cas.problem.model.clock import TauRange
from formal_cas.problem.network_set import NetworkSet
from formal_cas.queries.labellers import labellers_for
from formal_cas.queries.tree.nodes import Effort
from formal_cas.reach.meter import Meter
from formal_cas.reach.policy import Policy, shared_previous
from formal_cas.reach.schedule import Layer
from formal_cas.reach.sets import gathered, key_count

# The interval of τ, the intruder's previous advisory, and those that it may choose from.
IntruderSlot: TypeAlias = tuple[TauRange, int, tuple[int, ...]]


class IntruderPolicies:
    """A cell is labelled once for each slot, however many states of the pair share that slot."""

    def __init__(self, networks: NetworkSet, stage: Stage, threads: Threads, meter: Meter) -> None:
        self._networks, self._threads, self._meter = networks, threads, meter
        self._effort = Effort(stage.blur, stage.finest)
        shared = StageInputs(networks.system, stage, of_intruder=True)
        self._cell_inputs = cache(partial(CellInputs, shared))
        self.policies: dict[IntruderSlot, Policy] = {}

    def policy(self, slot: IntruderSlot) -> Policy:
        if slot not in self.policies:
            (tau, previous, allowed), networks = slot, self._networks
            controller = networks.controller(previous, tau[0]).among(allowed)
            observations, arithmetic = networks.system.observations, networks.arithmetic
            labellers = labellers_for(controller, observations, previous, arithmetic, self._effort)
            self.policies[slot] = Policy(
                labellers, self._cell_inputs(tau), len(allowed), self._meter
            )
        return self.policies[slot]

    def giving(
        self, layer: Layer, asked: Iterable[tuple[IntruderChoice | None, Runs]]
    ) -> list[Runs]:
        """For each choice, those of its cells in which the intruder may make it."""
        asked, tau = list(asked), self._networks.system.clock.policy_tau(layer.tau)

        @cache
        def slot_of(choice: IntruderChoice) -> IntruderSlot:
            return tau, shared_previous(self._networks, choice.previous, tau[0]), choice.allowed

        parts = ((slot_of(choice)[1:], cells) for choice, cells in asked if choice)
        needed = {
            self.policy((tau, *key)): cells for key, cells in gathered(parts, self._threads).items()
        }
        work = key_count(needed.values())
        list(self._threads.map(lambda policy: policy.label(needed[policy]), needed, 8 * work))

        def given(pair: tuple[IntruderChoice | None, Runs]) -> Runs:
            choice, cells = pair
            if choice is None or not len(cells):
                return cells
            return self.policies[slot_of(choice)].giving(
                choice.allowed.index(choice.advisory), cells
            )

        return list(self._threads.map(given, asked, work // max(len(asked), 1)))
