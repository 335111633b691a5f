"""Looks for the closest real encounter, and remembers it from one grid to the next."""

from functools import lru_cache

import numpy as np

from formal_cas.reach import sets
from formal_cas.reach.abstraction import Abstraction
from formal_cas.reach.backward import Cone
from formal_cas.reach.forward import Tick
from formal_cas.reach.search.polish import polish
from formal_cas.reach.search.replay import Encounter, replay_plan
from formal_cas.reach.search.retrace import Retrace
from formal_cas.reach.search.simulator import Plans, Simulator
from formal_cas.reach.search.sweep import Guide, Sweep
from formal_cas.systems.network_set import NetworkSet
from formal_cas.systems.system import System

# An advisory that leads by this much is still the one given in float32.
_CLEAR_LEAD = 2e-6
_REPLAYS = 4


class Finder:
    def __init__(self, system: System, networks: NetworkSet) -> None:
        self._networks = networks
        self._simulator = Simulator(system, networks)
        self._random = np.random.default_rng(system.spec.solver.seed)
        self.closest: Encounter | None = None

    def _is_nmac(self, encounter: Encounter | None) -> bool:
        return (
            encounter is not None and encounter.separation_ft < self._simulator.system.required_ft
        )

    @property
    def found_nmac(self) -> bool:
        return self._is_nmac(self.closest)

    def _first_real(self, plans: Plans, least_lead: float) -> Encounter | None:
        plans = plans.take(np.arange(min(len(plans.tau), _REPLAYS)))
        for row, steps in enumerate(self._simulator.closest(plans, least_lead)[1].tolist()):
            plan = plans.take(np.array([row]))
            if encounter := replay_plan(self._simulator, self._networks, plan, steps):
                return encounter
        return None

    def _keep(self, encounter: Encounter | None) -> None:
        if encounter and not (
            self.closest and self.closest.separation_ft <= encounter.separation_ft
        ):
            self.closest = encounter

    def search(
        self,
        abstraction: Abstraction,
        cones: list[Cone],
        width: int,
        generations: int,
        tick: Tick,
    ) -> None:
        """Try `width` states a step, favouring those that the cones hold, then polish."""

        @lru_cache(maxsize=2)
        def guides(position: int) -> Guide:
            grid, threads = abstraction.grid, abstraction.threads
            return [sets.unpacked(cone[position], grid, threads) for cone in cones]

        plans = Sweep(self._simulator, abstraction, width, self._random).run(guides, tick)
        self._keep_best(plans, generations, tick)

    def search_back(
        self,
        abstraction: Abstraction,
        cone: Cone,
        within_ft: float,
        width: int,
        generations: int,
        tick: Tick,
    ) -> None:
        """Go back from states that come within the distance, along its cone, then polish."""
        plans = Retrace(self._simulator, abstraction, width, self._random).run(
            cone, within_ft, tick
        )
        self._keep_best(plans, generations, tick)

    def _keep_best(self, plans: Plans, generations: int, tick: Tick) -> None:
        clear = polish(self._simulator, plans, generations, _CLEAR_LEAD, self._random, tick)
        self._keep(self._first_real(clear, _CLEAR_LEAD))
        if not self.found_nmac:
            # An NMAC that hangs on a tie is an NMAC still.
            tied = self._first_real(polish(self._simulator, plans, 0, 0.0, self._random, tick), 0.0)
            if self._is_nmac(tied) or self.closest is None:
                self._keep(tied)
