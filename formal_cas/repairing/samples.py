"""Concrete states: from the whole domain, from a round's sets, and around an encounter."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas.cells import runs
from formal_cas.cells.packing import unpack
from formal_cas.problem.model.pilot import START
from formal_cas.problem.replay.course import flown_controls, prefixes
from formal_cas.reach.search.airspace import PLACES
from formal_cas.reach.search.conflicts import Conflicts
from formal_cas.reach.search.guide import Guide
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Swarm, joined, taken

_MOST_SETS = 3000
# Conflicts start this long before their closest on a disc, and at most so long before in a box.
_FAR_SECONDS, _LONGEST_SECONDS = 80, 300


class Sampler:
    def __init__(self, simulator: Simulator, random: np.random.Generator) -> None:
        self._simulator, self._system, self._random = simulator, simulator.system, random
        self._airspace, self._conflicts = simulator.airspace, Conflicts(simulator, random)

    def close_calls(self, count: int, seconds: int) -> Swarm:
        """Conflicts up to so long before their closest, after any advisory, reachable or not."""
        spans = [self._simulator.steps_in(one + 1) for one in range(seconds)]
        swarm = joined([self._conflicts.approaching(count // seconds, steps) for steps in spans])
        shares = self._random.uniform(0, 3, len(swarm.pilot)).clip(0, 1)
        pilot = self._random.choice(self._simulator.pilot.usual_rows(), len(swarm.pilot))
        return swarm._replace(tau_steps=(swarm.tau_steps * shares).round(), pilot=pilot)

    def starts(self, count: int) -> Swarm:
        """About so many, most of them on course for a conflict. On a disc they start inside it."""
        airspace, conflicts = self._airspace, self._conflicts
        far, longest = map(self._simulator.steps_in, (_FAR_SECONDS, _LONGEST_SECONDS))
        early = conflicts.approaching(count // 2, far if airspace.is_endless else longest)
        shares = self._random.uniform(-0.5, 1.5, len(early.pilot)).clip(0, 1)
        tau_steps = (np.minimum(early.tau_steps, airspace.last_tau) * shares).round()
        parts = [early._replace(tau_steps=tau_steps)]
        parts.append(conflicts.approaching(count // 2, airspace.last_tau or far))
        if airspace.start_box:
            parts.append(conflicts.in_start_box(count // 4))
        swarm = joined(parts)
        return swarm if airspace.is_endless else taken(swarm, airspace.are_starts(swarm))

    def of_sets(self, guide: Guide, count: int) -> Swarm:
        """A small set gets more than its share."""
        layers, grid, table = guide.layers, guide.stage.grid, self._simulator.pilot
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
            pilots.append(np.full(len(keys[-1]), table.row(table.without_lag(state))))
        states = self._random.uniform(*grid.corners(runs.cells_of(np.concatenate(keys))))
        speeds = self._airspace.speeds(guide.stage.speeds).evenly(len(states), self._random)
        tau_steps = (np.concatenate(taus) / self._simulator.period).round(PLACES)
        return Swarm(states, speeds, tau_steps, np.concatenate(pilots))

    def of_encounter(self, document: Mapping[str, Any]) -> Swarm:
        """Each state of an encounter, as `counterexample.json` holds it."""
        system, steps = self._system, document["steps"]
        names = (*system.geometry.axes, "tau")
        values = np.array([[float(step["state"][name]) for name in names] for step in steps])
        speeds = [float(document.get(key, low)) for key, (low, _) in system.speeds.items()]
        each = np.tile(np.array(speeds), (len(steps), 1))
        tau_steps = (values[:, -1] / self._simulator.period).round(PLACES)
        own, *its = (self._pilots(steps, prefix) for prefix in prefixes(system))
        rows, turns = self._simulator.pilot.paired(own, *its) if its else own, None
        if system.turn_response < 1:
            flown = [[np.nan, np.nan], *flown_controls(system, steps[:-1])]
            turns = np.array(flown, dtype=np.float64)[:, : 1 + len(its)]
        return Swarm(values[:, :-1].copy(), each, tau_steps, rows, turns)

    def _pilots(self, steps: Sequence[Mapping[str, Any]], prefix: str) -> Ints:
        """One aircraft's row of the pilot table in each step."""
        table, rows = self._simulator.pilot, [np.array([START])]
        for step in steps[:-1]:
            issued = self._system.advisories.index(step[f"{prefix}advisory"])
            advisory = table.missed if step.get(f"{prefix}missed") else issued
            rows.append(table.moves(rows[-1], np.array([advisory]))[0])
        return np.concatenate(rows)

    def around(self, swarm: Swarm, count: int, size: float) -> Swarm:
        """The states, and so many more near them. Those outside the domain are left out."""
        random, clock, flying = self._random, self._system.clock, self._simulator.flying
        near = taken(swarm, random.integers(len(swarm.tau_steps), size=count))

        def moves(columns: int) -> Floats:
            return random.normal(size=(count, columns)) * random.random((count, columns)) ** 2

        states = flying.wrapped(near.states + size * moves(3) / flying.axis_lengths)
        tau = near.tau_steps + moves(1)[:, 0] / self._simulator.period * (near.tau_steps > 0)
        tau = (tau if clock.continuous else tau.round()).clip(0, self._airspace.top_tau)
        both = joined(
            [swarm, near._replace(states=states.clip(*self._airspace.domain), tau_steps=tau)]
        )
        return taken(both, self._airspace.holds(both.states))
