"""What a repair costs: how the advisories changed. These are estimates from seeded samples."""

from dataclasses import dataclass

import numpy as np

from formal_cas._arrays import Ints
from formal_cas.problem.model.pilot import COC
from formal_cas.problem.network_set import NetworkSet
from formal_cas.reach.search.conflicts import Conflicts
from formal_cas.reach.search.rates import outcomes
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Swarm

_STATES, _ENCOUNTERS = 50_000, 10_000


@dataclass(frozen=True)
class Habits:
    """Shares, from 0 to 1. An alert is any advisory but the first."""

    alerts: float  # of the states
    alerts_after_coc: float
    encounters_with_alert: float
    encounters_with_reversal: float


@dataclass(frozen=True)
class Price:
    states: int  # each is tried after every previous advisory
    encounters: int
    kept: float  # the share of the states whose advisory is the same
    before: Habits
    after: Habits

    def rows(self, first_advisory: str) -> list[tuple[str, str, str]]:
        """Each figure's name, and its value before and after."""
        names = {
            "alerts": "States that alert",
            "alerts_after_coc": f"The same, after {first_advisory}",
            "encounters_with_alert": "Encounters with an alert",
            "encounters_with_reversal": "Encounters with a reversal",
        }
        return [
            ("Advisories kept", "", f"{self.kept:.2%}"),
            *(
                (name, f"{getattr(self.before, key):.2%}", f"{getattr(self.after, key):.2%}")
                for key, name in names.items()
            ),
        ]


def _advisories(simulator: Simulator, swarm: Swarm) -> Ints:
    """[previous advisory, state]"""
    count, advisories = len(swarm.pilot), range(len(simulator.system.table))
    advise, ties = simulator.advisor.advise, np.zeros(count)
    return np.array([advise(swarm, np.full(count, one), ties).advisory for one in advisories])


def _habits(simulator: Simulator, advisories: Ints, conflicts: Swarm) -> Habits:
    flown = outcomes(simulator, conflicts, simulator.system.spec.solver.seed)
    flags = advisories != COC, advisories[COC] != COC, flown.alerted, flown.reversed
    return Habits(*(float(one.sum()) / max(one.size, 1) for one in flags))


def price_of(original: NetworkSet, repaired: NetworkSet) -> Price:
    system = original.system
    before, after = Simulator(system, original), Simulator(system, repaired)
    # A stream of its own, so that no state of the sample was trained on.
    sampler = Conflicts(before, np.random.default_rng(system.spec.solver.seed).spawn(1)[0])
    states, conflicts = sampler.anywhere(_STATES), sampler.starts(_ENCOUNTERS)
    old, new = _advisories(before, states), _advisories(after, states)
    habits = _habits(before, old, conflicts), _habits(after, new, conflicts)
    return Price(len(states.pilot), len(conflicts.pilot), float((old == new).mean()), *habits)
