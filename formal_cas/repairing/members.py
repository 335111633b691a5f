"""The *members*: the networks that a repair may change, one for each file of its spec.

Each has *anchors*: inputs at which training holds it to its original's answers.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas.problem.controllers.loading import LoadedNetwork
from formal_cas.proof.goal import Goal
from formal_cas.reach.search.conflicts import Conflicts
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Swarm, joined, taken
from formal_cas.repairing.network_files import trainable

NO_MEMBER = -1
_ANCHORS = 60_000
# Half of the anchors are within this many required separations.
_NEAR = 12
# An advisory is usual after another if the original gives it at this share of so many states.
_USUAL_SHARE, _USUAL_STATES = 0.002, 10_000
# This share of the anchors varies the inputs that the spec fixes, within the file's own limits.
_BEYOND_SHARE, _NO_LIMIT = 0.15, 1e20


def _member_of(file: LoadedNetwork, members: Sequence[LoadedNetwork]) -> int:
    """The member that is this very file, or else a copy of it under the same name."""
    same = [
        (one.path.resolve() != file.path.resolve(), member)
        for member, one in enumerate(members)
        if (one.path.name, one.sha256) == (file.path.name, file.sha256)
        and one.controller.digest == file.controller.digest
    ]
    return min(same)[1] if same else NO_MEMBER


class Case:
    """A spec that must come out proved, with its original networks."""

    def __init__(self, goal: Goal, members: Sequence[LoadedNetwork] = ()) -> None:
        self.goal, self._simulator = goal, Simulator(goal.system, goal.networks)
        self.files = self._simulator.advisor.files
        # For each of its files.
        self.members = np.array([_member_of(file, members or self.files) for file in self.files])

    def member_at(self, swarm: Swarm, previous: Ints) -> Ints:
        return self.members[self._simulator.advisor.asked(swarm, previous)]

    @cached_property
    def _states(self) -> Swarm:
        random = np.random.default_rng(self.goal.spec.solver.seed)
        sampler, near = Conflicts(self._simulator, random), _NEAR * self._simulator.required
        swarm = joined([sampler.anywhere(_ANCHORS // 2, within) for within in (np.inf, near)])
        return taken(swarm, random.permutation(len(swarm.pilot)))

    def anchors(self, member: int) -> Floats:
        """After each previous advisory for which the member is asked."""
        advisor = self._simulator.advisor
        after = np.flatnonzero((self.members[advisor.places] == member).any(axis=0))
        return advisor.inputs(self._states, np.resize(after, len(self._states.pilot)))

    @cached_property
    def usual(self) -> Flags:
        """[previous advisory, advisory]. Lessons use the others only as a last resort."""
        advisor, count = self._simulator.advisor, len(self.goal.system.table)
        swarm, shares = taken(self._states, np.arange(_USUAL_STATES)), np.zeros((count, count))
        for previous in range(count):
            inputs = advisor.inputs(swarm, np.full(_USUAL_STATES, previous))
            for place in np.unique(advisor.places[:, previous]):
                given = self.files[place].controller.outputs(inputs).argmax(axis=1)
                found = np.bincount(given, minlength=count) / _USUAL_STATES
                shares[previous] = np.maximum(shares[previous], found)
        usual, senses = shares >= _USUAL_SHARE, np.array(self.goal.system.pilot.senses)
        # Originals that never go one way at all have not learnt it, and no repair can do without.
        return usual | ~np.isin(senses, senses[usual.any(axis=0)])


class Members:
    """The first case is the spec to repair, and the others are those to keep proved."""

    def __init__(self, goal: Goal, kept: Sequence[Goal] = ()) -> None:
        self.cases = [Case(goal)]
        self.files = self.cases[0].files
        self.networks = [trainable(file) for file in self.files]
        for other in kept:
            self.cases.append(Case(other, self.files))
            if (self.cases[-1].members == NO_MEMBER).all():
                other.spec.refuse(
                    "networks.files",
                    "a spec to keep must name some of the networks that are repaired, such as "
                    f"{self.files[0].path}, and scale them alike; --set does not apply to it",
                )
        self.digest = "+".join(case.goal.digest for case in self.cases)

    def anchors(self, member: int) -> Floats:
        own = [case.anchors(member) for case in self.cases if member in case.members]
        inputs = np.concatenate(own)
        random = np.random.default_rng(member)
        rows = random.choice(len(inputs), int(_BEYOND_SHARE * len(inputs)), replace=False)
        for values, one in zip(inputs.T, self.networks[member].inputs, strict=True):
            if one.minimum is None or one.maximum is None or one.maximum - one.minimum > _NO_LIMIT:
                continue
            if values.min() == values.max():
                values[rows] = random.uniform(float(one.minimum), float(one.maximum), len(rows))
        return inputs
