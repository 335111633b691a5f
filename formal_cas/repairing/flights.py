"""A quick and broad look for NMACs, and for the states that lead to near misses."""

from typing import NamedTuple

import numpy as np

from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.strategies.context import Context, Sought
from formal_cas.reach.search.strategies.greedy import greedy
from formal_cas.reach.search.swarm import Swarm, joined, plans_from, taken

# An encounter that comes within so many required separations is a near miss.
_NEAR = 2.2


class Flights(NamedTuple):
    near_misses: Swarm  # their states, up to the closest
    nmacs: int
    closest: float


def fly_against(simulator: Simulator, starts: Swarm, random: np.random.Generator) -> Flights:
    """Flies each start against the search's greedy adversary."""
    sought = Sought(0, _NEAR * simulator.required)
    context = Context(simulator, simulator.airspace.speeds(None), 0, random, sought)
    plans = greedy(context, plans_from(simulator.system, starts))
    samples = [swarm for swarm, _ in simulator.samples(taken(plans, plans.least < sought.high))]
    near_misses = joined([taken(starts, np.arange(0)), *samples])
    nmacs = int((plans.least < simulator.required).sum())
    return Flights(near_misses, nmacs, float(plans.least.min(initial=np.inf)))
