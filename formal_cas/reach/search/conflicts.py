"""Draws *conflicts*: encounters that would come near if both aircraft flew straight on."""

import numpy as np

from formal_cas._arrays import Flags, Floats
from formal_cas.problem.model.pilot import START
from formal_cas.reach.search import tuning
from formal_cas.reach.search.airspace import Box
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Swarm, joined, taken

# Batches that are drawn before it is concluded that the starts hold few conflicts, or none.
_DRAWS, _LEAST_BATCH = 100, 10_000


class Conflicts:
    """All that it draws is spread evenly, and has the pilot's first state."""

    def __init__(
        self, simulator: Simulator, random: np.random.Generator, speeds: Box | None = None
    ) -> None:
        self._simulator, self._airspace, self._random = simulator, simulator.airspace, random
        self._speeds = speeds or simulator.airspace.speeds(None)
        self.near = tuning.CONFLICT * simulator.required

    def _swarm(self, states: Floats, first_tau: float, last_tau: float) -> Swarm:
        count, is_whole = len(states), not self._simulator.system.clock.continuous
        tau = self._random.uniform(first_tau, last_tau + is_whole, count)
        speeds = self._speeds.evenly(count, self._random)
        return Swarm(states, speeds, np.floor(tau) if is_whole else tau, np.full(count, START))

    def anywhere(self, count: int, within: float = np.inf) -> Swarm:
        """States of the domain, at any τ and no further than this along each axis of position."""
        states = self._airspace.around(within).evenly(2 * count, self._random)
        return self._swarm(states[self._airspace.holds(states)][:count], 0, self._airspace.last_tau)

    def in_start_box(self, count: int) -> Swarm:
        box, (first, last) = self._airspace.start_box, self._airspace.start_tau
        assert box
        return self._swarm(box.evenly(count, self._random), first.item(), last.item())

    def _moved_back(self, swarm: Swarm, steps: Floats) -> Swarm:
        simulator = self._simulator
        states = simulator.flying.coasted(swarm.states, swarm.speeds, -steps * simulator.period)
        return swarm._replace(states=states, tau_steps=np.minimum(steps, self._airspace.top_tau))

    def approaching(self, count: int, most_steps: float, outside: bool = False) -> Swarm:
        """Near states at τ = 0, flown straight back for so many steps or to the domain's edge.

        With `outside` they go one step further, over that edge.
        """
        swarm = self.anywhere(count, self.near)
        # The domain is convex, so bisection finds the last step that is inside it.
        inside, beyond = np.zeros(len(swarm.pilot)), np.full(len(swarm.pilot), most_steps + 1.0)
        while (beyond - inside > 1).any():
            middle = (inside + beyond) // 2
            holds = self._airspace.holds(self._moved_back(swarm, middle).states)
            inside, beyond = np.where(holds, middle, inside), np.where(holds, beyond, middle)
        return self._moved_back(swarm, beyond if outside else inside)

    def _candidates(self, count: int) -> Swarm:
        simulator, airspace = self._simulator, self._airspace
        if not simulator.system.space.is_open:
            return self.in_start_box(count)
        longest = simulator.steps_in(tuning.LONGEST_SECONDS)
        most_steps = airspace.top_tau if airspace.start_box else longest
        swarm = self.approaching(count, most_steps, outside=airspace.is_endless)
        early = self._random.random(len(swarm.pilot)) * simulator.system.clock.continuous
        return swarm._replace(tau_steps=swarm.tau_steps - early)

    def _are_conflicts(self, swarm: Swarm) -> Flags:
        is_near = self._simulator.miss(swarm, tuning.LONGEST_SECONDS) <= self.near
        return self._airspace.are_starts(swarm) & is_near

    def starts(self, count: int, draws: int = _DRAWS) -> Swarm:
        """Conflicts at starts that the model allows. Fewer than asked for, where they are rare."""
        found: list[Swarm] = []
        while len(found) < draws and sum(len(one.pilot) for one in found) < max(count, 1):
            self._simulator.heartbeat()
            swarm = self._airspace.snapped(self._candidates(max(count, _LEAST_BATCH)))
            found.append(taken(swarm, self._are_conflicts(swarm)))
        swarm = joined(found)
        return taken(swarm, np.arange(min(count, len(swarm.pilot))))


def steps_to_pass(simulator: Simulator, swarm: Swarm) -> Floats:
    """For each encounter, the steps until its conflict is well past, or until the horizon."""
    since = simulator.judged_from(swarm) * simulator.period
    seconds = simulator.flying.seconds_to_closest(swarm.states, swarm.speeds)
    seconds = np.maximum(seconds, swarm.tau_steps * simulator.period)
    seconds = np.minimum(seconds, since + tuning.LONGEST_SECONDS) + tuning.AFTER_SECONDS
    return np.asarray(np.minimum(np.ceil(seconds / simulator.period), simulator.most_steps))
