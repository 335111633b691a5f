"""How often encounters have an NMAC, an alert or a reversal, with every choice drawn evenly."""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Flags, Floats
from formal_cas.problem.model.pilot import COC
from formal_cas.reach.search.advisor import Advice
from formal_cas.reach.search.choices import Chooser
from formal_cas.reach.search.conflicts import steps_to_pass
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Swarm, taken


class Outcomes(NamedTuple):
    least: Floats  # the least separation while the property applies
    alerted: Flags  # the ownship issued some advisory but the first
    reversed: Flags


def outcomes(simulator: Simulator, swarm: Swarm, seed: int, is_equipped: bool = True) -> Outcomes:
    """Flies each encounter until its conflict is past. Unequipped, all fly the first advisory.

    With the same seed an encounter meets the same chances, whatever its controller does.
    """
    chooser, count = Chooser(simulator.system, np.random.default_rng(seed)), len(swarm.pilot)
    found = Outcomes(simulator.separation(swarm), *np.zeros((2, count), dtype=np.bool_))
    rows, lengths, step = np.arange(count), steps_to_pass(simulator, swarm), 0
    while len(rows):
        choices, step = chooser.even(count).take(rows), step + 1
        if is_equipped:
            flown = simulator.step(swarm, choices)
        else:
            first = np.full(len(rows), COC)
            flown = simulator.fly(swarm, Advice(first, np.full(len(rows), np.inf), first), choices)
        previous, issued = (simulator.pilot.previous(one.pilot) for one in (swarm, flown.after))
        found.least[rows] = np.minimum(found.least[rows], flown.least)
        found.alerted[rows] |= issued != COC
        found.reversed[rows] |= simulator.pilot.reverses[previous, issued]
        goes_on = flown.goes_on & (step < lengths[rows])
        swarm, rows = taken(flown.after, goes_on), rows[goes_on]
    return found
