"""Concrete states: from the whole domain, from a round's sets, and around an encounter."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas.cells import runs
from formal_cas.cells.packing import unpack
from formal_cas.geometries.flying import Course
from formal_cas.problem.model.pilot import COC, START
from formal_cas.reach.search.arena import Box
from formal_cas.reach.search.finder import Guide
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Swarm, joined, taken

_MOST_SETS = 3000
# Left alone, a conflict would miss by up to this many required separations along each axis.
_MISS = 5
_FAR_SECONDS, _LONGEST_SECONDS = 80, 300


class Sampler:
    def __init__(self, simulator: Simulator, random: np.random.Generator) -> None:
        self._system, self._arena, self._flying = (
            simulator.system,
            simulator.arena,
            simulator.flying,
        )
        self._random = random

    def _within(self, box: Box, count: int) -> Floats:
        return self._random.uniform(box.low, box.high, (count, len(box.low)))

    def uniform(self, count: int, within_ft: float = np.inf) -> Swarm:
        """Over the domain, the speeds and τ, at the start of an encounter."""
        clock, box = self._system.clock, self._arena.around(within_ft)
        states = self._within(box, 2 * count)
        states = states[self._arena.holds(states)][:count]
        tau = self._random.uniform(0, clock.horizon + (not clock.continuous), len(states))
        speeds = self._within(self._arena.speeds(None), len(states))
        pilot = np.full(len(states), START)
        return Swarm(states, speeds, tau if clock.continuous else np.floor(tau), pilot)

    def conflicts(self, count: int, seconds: int) -> Swarm:
        """Near misses at τ = 0, flown straight back for so long, or to the domain's edge."""
        swarm = self.uniform(count, _MISS * float(self._system.required_separation))
        states, zeros = swarm.states, np.zeros(len(swarm.tau))
        tau, course = zeros, Course(np.full(len(zeros), COC), zeros, zeros, swarm.speeds)
        for _ in range(seconds):
            earlier = self._flying.fly_back(states, course, zeros)
            inside = self._arena.holds(earlier)
            states, tau = np.where(inside[:, None], earlier, states), tau + inside
        return swarm._replace(states=states, tau=np.minimum(tau, self._system.clock.horizon))

    def close_calls(self, count: int, seconds: int) -> Swarm:
        """Conflicts up to so long before their closest, after any advisory, reachable or not."""
        swarm = joined([self.conflicts(count // seconds, one + 1) for one in range(seconds)])
        shares = self._random.uniform(0, 3, len(swarm.tau)).clip(0, 1)
        pilot = self._random.choice(self._system.pilot.states(), len(swarm.tau))
        return swarm._replace(tau=(swarm.tau * shares).round(), pilot=pilot)

    def starts(self, count: int) -> Swarm:
        """About so many, most of them on course for a conflict. On a disc they start inside it."""
        arena, clock = self._arena, self._system.clock
        entering = self.conflicts(
            count // 2, _FAR_SECONDS if arena.is_endless else _LONGEST_SECONDS
        )
        shares = self._random.uniform(-0.5, 1.5, len(entering.tau)).clip(0, 1)
        parts = [entering._replace(tau=(entering.tau * shares).round())]
        parts.append(self.conflicts(count // 2, clock.horizon or _FAR_SECONDS))
        if arena.start_box:
            anywhere = self.uniform(count // 4)
            states = self._within(arena.start_box, len(anywhere.tau))
            tau = self._within(arena.start_tau, len(states))[:, 0]
            parts.append(
                anywhere._replace(states=states, tau=tau if clock.continuous else tau.round())
            )
        swarm = joined(parts)
        return swarm if arena.is_endless else taken(swarm, arena.are_starts(swarm))

    def of_sets(self, guide: Guide, count: int) -> Swarm:
        """A small set gets more than its share."""
        layers, grid = guide.layers, guide.stage.grid
        sets = [
            (layer.tau, state, packed)
            for layer, found in zip(layers, guide.sets.layers, strict=True)
            for state, packed in found.sets.items()
        ]
        shares = np.sqrt([len(packed) for _, _, packed in sets])
        draws = self._random.choice(len(sets), _MOST_SETS, p=shares / shares.sum())
        keys: list[Ints] = []
        taus, pilots = [], []
        for place, times in zip(*np.unique(draws, return_counts=True), strict=True):
            (low, high), state, packed = sets[place]
            cells = unpack(packed, grid)
            keys.append(runs.sample_keys(cells, times * count // _MOST_SETS + 1, self._random))
            taus.append(self._random.uniform(float(low), float(high or low), len(keys[-1])))
            pilots.append(np.full(len(keys[-1]), state))
        states = self._random.uniform(*grid.corners(runs.cells_of(np.concatenate(keys))))
        speeds = self._within(self._arena.speeds(guide.stage.speeds), len(states))
        return Swarm(states, speeds, np.concatenate(taus), np.concatenate(pilots))

    def of_encounter(self, document: Mapping[str, Any]) -> Swarm:
        """Each state of an encounter, as `counterexample.json` holds it."""
        system, steps, pilots = self._system, document["steps"], [START]
        for step in steps[:-1]:
            advisory = system.advisories.index(step["advisory"])
            pilots.append(system.pilot.move(pilots[-1], advisory, 0).next_state)
        names = (*system.geometry.axes, "tau")
        values = np.array([[float(step["state"][name]) for name in names] for step in steps])
        speeds = [float(document.get(key, low)) for key, (low, _) in system.speeds.items()]
        each = np.tile(np.array(speeds), (len(steps), 1))
        return Swarm(values[:, :-1].copy(), each, values[:, -1].copy(), np.array(pilots))

    def around(self, swarm: Swarm, count: int, size_ft: float) -> Swarm:
        """The states, and so many more near them. Those outside the domain are left out."""
        random, clock = self._random, self._system.clock
        near = taken(swarm, random.integers(len(swarm.tau), size=count))

        def steps(columns: int) -> Floats:
            return random.normal(size=(count, columns)) * random.random((count, columns)) ** 2

        states = self._flying.wrapped(near.states + size_ft * steps(3) / self._flying.worth_ft)
        tau = near.tau + steps(1)[:, 0] * (near.tau > 0)
        tau = (tau if clock.continuous else tau.round()).clip(0, self._arena.greatest_tau)
        both = joined(
            [swarm, Swarm(states.clip(*self._arena.domain), near.speeds, tau, near.pilot)]
        )
        return taken(both, self._arena.holds(both.states))
