"""Many encounters, each flown by a greedy adversary: a quick and broad look for NMACs."""

from typing import NamedTuple

import numpy as np

from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Chooser, Swarm, joined, taken

_TRIES = 3
# Greed alone takes few paths, so every other adversary wanders for spells of about this long.
_SPELL_SECONDS = 5
_SECONDS_AT_ZERO, _LOOK_AHEAD_SECONDS = 110, 15.0
# An encounter that comes within so many required separations is a near miss.
_NEAR = 2.2


class Flights(NamedTuple):
    near_misses: Swarm  # their states, up to the closest
    nmacs: int


def fly_against(simulator: Simulator, swarm: Swarm, random: np.random.Generator) -> Flights:
    """Each second, of a few chances drawn, the one that leaves the least miss distance is taken."""
    system, chooser = simulator.system, Chooser(simulator.system, random)
    rows, least_ft = np.arange(len(swarm.tau)), simulator.separation_ft(swarm)
    choices, closest_at, trail = chooser.fresh(len(rows)), np.zeros_like(rows), [(rows, swarm)]
    wanders = np.zeros(len(rows), dtype=np.bool_)
    horizon = system.spec.property.horizon
    for step in range(system.clock.horizon + _SECONDS_AT_ZERO if horizon is None else horizon):
        if not len(rows):
            break
        tries = _TRIES if chooser.open else 1
        tried = joined([swarm] * tries)
        choices = np.concatenate([choices, *(chooser.fresh(len(rows)) for _ in range(tries - 1))])
        second = simulator.fly(tried, simulator.advise(tried, choices).advisory, choices)
        after = second.after
        since = after.tau * (not simulator.always)
        miss_ft = simulator.flying.miss_ft(after.states, after.speeds, since, _LOOK_AHEAD_SECONDS)
        turns = (rows % 2 == 1) & (random.random(len(rows)) < 1 / _SPELL_SECONDS)
        wanders[rows] ^= turns
        taken_try = np.where(
            wanders[rows], turns * (tries - 1), miss_ft.reshape(tries, -1).argmin(axis=0)
        )
        best = taken_try * len(rows) + np.arange(len(rows))
        closer = second.least_ft[best] < least_ft[rows]
        least_ft[rows[closer]], closest_at[rows[closer]] = second.least_ft[best][closer], step + 1
        goes_on = second.goes_on[best] & (least_ft[rows] >= float(system.required_separation))
        swarm, choices, rows = taken(after, best[goes_on]), choices[best[goes_on]], rows[goes_on]
        trail.append((rows, swarm))
    is_near = least_ft < _NEAR * float(system.required_separation)
    states = [
        taken(swarm, is_near[rows] & (step < closest_at[rows]))
        for step, (rows, swarm) in enumerate(trail)
    ]
    nmacs = int((least_ft < float(system.required_separation)).sum())
    return Flights(joined(states), nmacs)
