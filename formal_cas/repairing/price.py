"""What a repair costs: how the advisories changed. These are estimates from seeded samples."""

from dataclasses import dataclass

import numpy as np

from formal_cas._arrays import Ints
from formal_cas.problem.model.pilot import COC
from formal_cas.problem.network_set import NetworkSet
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import CHOICE, Swarm, taken
from formal_cas.repairing.samples import Sampler

_STATES, _ENCOUNTERS = 50_000, 10_000
_SECONDS_BEFORE, _SECONDS_AFTER = 60, 20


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
    inputs, count = simulator.flying.inputs(swarm.states, swarm.speeds, swarm.tau), len(swarm.tau)
    return np.array(
        [
            simulator.advisor.advise(
                inputs, np.full(count, previous), swarm.tau, np.zeros(count)
            ).advisory
            for previous in range(len(simulator.system.table))
        ]
    )


def _habits(simulator: Simulator, advisories: Ints, swarm: Swarm) -> Habits:
    """Each encounter draws the same chances under both sets of networks."""
    system, count = simulator.system, len(swarm.tau)
    random, places = np.random.default_rng(system.spec.solver.seed), range(len(system.table))
    reverses = np.array([[system.pilot.is_reversal(a, b) for b in places] for a in places])
    alerted, reversed_, rows = (
        np.zeros(count, np.bool_),
        np.zeros(count, np.bool_),
        np.arange(count),
    )
    for _ in range((system.clock.horizon or _SECONDS_BEFORE) + _SECONDS_AFTER):
        choices = random.random(count * CHOICE.itemsize // 4, dtype=np.float32).view(CHOICE)[rows]
        second = simulator.fly(swarm, simulator.advise(swarm, choices).advisory, choices)
        previous, issued = (simulator.pilot.previous[one.pilot] for one in (swarm, second.after))
        alerted[rows] |= issued != COC
        reversed_[rows] |= reverses[previous, issued]
        swarm, rows = taken(second.after, second.goes_on), rows[second.goes_on]
    shares = advisories != COC, advisories[COC] != COC, alerted, reversed_
    return Habits(*(float(one.mean()) for one in shares))


def price_of(original: NetworkSet, repaired: NetworkSet) -> Price:
    system = original.system
    before, after = Simulator(system, original), Simulator(system, repaired)
    # A stream of its own, so that no state of the sample was trained on.
    sampler = Sampler(before, np.random.default_rng(system.spec.solver.seed).spawn(1)[0])
    states = sampler.uniform(_STATES)
    conflicts = sampler.conflicts(_ENCOUNTERS, system.clock.horizon or _SECONDS_BEFORE)
    old, new = _advisories(before, states), _advisories(after, states)
    habits = _habits(before, old, conflicts), _habits(after, new, conflicts)
    return Price(len(states.tau), len(conflicts.tau), float((old == new).mean()), *habits)
