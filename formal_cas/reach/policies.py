"""The policies of one stage, the ownship's and an equipped intruder's, each made on first use."""

from collections.abc import Iterable
from functools import cache, partial
from typing import NamedTuple

from formal_cas._arrays import Runs
from formal_cas._threads import Threads
from formal_cas.cells.bands import Band, bands_for
from formal_cas.cells.runs import union
from formal_cas.geometries.cell_inputs import CellInputs, StageInputs
from formal_cas.geometries.proving import Stage
from formal_cas.problem.controllers.controller import Controller
from formal_cas.problem.model.clock import TauRange
from formal_cas.problem.network_set import NetworkSet
from formal_cas.queries.labellers import Labellers, labellers_for
from formal_cas.queries.tree.nodes import Effort
from formal_cas.reach import sets
from formal_cas.reach.meter import Meter
from formal_cas.reach.policy import Policy


class Slot(NamedTuple):
    """One controller at work. A cell is labelled once for it, however many states share it."""

    tau: TauRange
    previous: int
    allowed: tuple[int, ...] = ()  # what an intruder chooses from; empty for the ownship

    @property
    def order(self) -> tuple[object, ...]:
        low, high = self.tau
        return low, high is None, high or 0, self.previous, self.allowed


def slot_for(
    networks: NetworkSet, tau: TauRange, previous: int, allowed: tuple[int, ...] = ()
) -> Slot:
    """The first advisory's policy serves every previous advisory that nothing tells from it."""
    its = networks.aircraft[-1 if allowed else 0]
    is_alike = its.controller(previous, tau[0]) is its.controller(0, tau[0])
    return Slot(
        tau, 0 if is_alike and not its.system.observations.uses_previous else previous, allowed
    )


class Policies(dict[Slot, Policy]):
    def __init__(self, networks: NetworkSet, stage: Stage, threads: Threads, meter: Meter) -> None:
        self._networks, self._threads, self._meter = networks, threads, meter
        self._effort = Effort(stage.blur, stage.finest)
        self._cell_inputs = [
            cache(partial(CellInputs, StageInputs(networks.system, stage, of_intruder=bool(place))))
            for place in range(1 + networks.system.is_equipped)
        ]
        self._labellers: dict[tuple[Controller, int, tuple[int, ...]], Labellers] = {}

    def __missing__(self, slot: Slot) -> Policy:
        (tau, previous, allowed), aircraft = slot, bool(slot.allowed)
        networks = self._networks.aircraft[-1 if allowed else 0]
        controller, system = networks.controller(previous, tau[0]), networks.system
        if (key := (controller, previous, allowed)) not in self._labellers:
            self._labellers[key] = labellers_for(
                controller.among(allowed) if allowed else controller,
                system.observations,
                previous,
                networks.arithmetic,
                self._effort,
            )
        cell_inputs, advisories = self._cell_inputs[aircraft](tau), len(allowed or system.table)
        self[slot] = Policy(self._labellers[key], cell_inputs, advisories, self._meter)
        return self[slot]

    def label(self, asked: Iterable[tuple[Policy, Runs]]) -> None:
        """Finds the advisories of those of these cells that have none yet."""
        threads, parts = self._threads, sets.grouped(asked)
        labellers = {policy: policy.labeller for policy in parts}

        def unlabelled(policy: Policy, band: Band) -> Runs:
            return policy.unlabelled(union(map(band.of, parts[policy])))

        new = sets.each(unlabelled, parts, threads)
        sizes = {policy: labellers[policy].cost * len(cells) for policy, cells in new.items()}
        share = threads.task_size(sum(sizes.values()), len(sizes), is_uneven=True)
        tasks = [
            (policy, band.of(cells))
            for policy, cells in new.items()
            for band in bands_for(
                cells, share and labellers[policy].shares * sizes[policy] // share
            )
        ]
        found = threads.share(lambda task: task[0].find(task[1]), tasks, sum(sizes.values()))
        gains = sets.gathered((pair for pairs in found for pair in pairs), threads)
        sets.grow(gains.items(), threads)
        self._meter.spend(0, 0)
