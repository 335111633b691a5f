"""The original networks, one for each file, and the inputs at which each is held to its answers."""

from functools import cached_property

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas.proof.goal import Goal
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import joined
from formal_cas.repairing.samples import Sampler

_ANCHORS = 60_000
# Half of the anchors are within this many required separations.
_NEAR = 12
# An advisory is usual after another if the original gives it at this share of its anchors.
_USUAL_SHARE = 0.002
# This share of the anchors varies the inputs that the spec fixes, within the file's own limits.
_BEYOND_SHARE, _NO_LIMIT = 0.15, 1e20


class Members:
    def __init__(self, goal: Goal) -> None:
        self.goal, files = goal, goal.networks.files
        by_path = {file.path: file for file in files.values()}
        self.files = list(by_path.values())
        self.networks = [file.network for file in self.files]
        places, clock = {path: place for place, path in enumerate(by_path)}, goal.system.clock
        self._places = np.array(
            [
                [
                    places[files[previous, clock.network_index(tau)].path]
                    for previous in range(len(goal.system.table))
                ]
                for tau in range(clock.horizon + 1)
            ]
        )

    def at(self, previous: Ints, tau: Floats) -> Ints:
        return self._places[np.minimum(tau, len(self._places) - 1).astype(np.int64), previous]

    @cached_property
    def _inputs(self) -> Floats:
        system = self.goal.system
        simulator, random = (
            Simulator(system, self.goal.networks),
            np.random.default_rng(system.spec.solver.seed),
        )
        sampler, near_ft = Sampler(simulator, random), _NEAR * float(system.required_separation)
        swarm = joined(
            [sampler.uniform(_ANCHORS // 2, within_ft) for within_ft in (np.inf, near_ft)]
        )
        return random.permutation(simulator.flying.inputs(swarm.states, swarm.speeds, swarm.tau))

    def anchors(self, member: int) -> Floats:
        inputs, random = self._inputs.copy(), np.random.default_rng(member)
        count = int(_BEYOND_SHARE * len(inputs))
        for values, one in zip(inputs.T, self.networks[member].inputs, strict=True):
            if one.minimum is None or one.maximum is None or one.maximum - one.minimum > _NO_LIMIT:
                continue
            if values.min() == values.max():
                values[-count:] = random.uniform(float(one.minimum), float(one.maximum), count)
        return inputs

    @cached_property
    def usual(self) -> Flags:
        """[previous advisory, advisory]"""
        count = len(self.goal.system.table)
        shares = np.array(
            [
                np.bincount(network.outputs(self._inputs[:10_000]).argmax(axis=1), minlength=count)
                / 10_000
                for network in self.networks
            ]
        )
        return np.asarray(shares[self._places].max(axis=0) >= _USUAL_SHARE)
