"""A system's controllers at many states at once, in floating point. It proves nothing."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas._jit import kernel
from formal_cas.problem.controllers.controller import Controller
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.queries.bounds.box import float32_error
from formal_cas.reach.meter import Heartbeat
from formal_cas.reach.search import tuning
from formal_cas.reach.search.stacked import score_all, stacked
from formal_cas.reach.search.swarm import Swarm

_ERROR_SAMPLES = 8


class Advice(NamedTuple):
    advisory: Ints
    clearance: Floats  # its lead over the runner-up, where 1 is enough for rounding not to matter
    intruder: Ints | None = (
        None  # an equipped intruder's advisory; the clearance is then the lesser
    )


@kernel
def _winners(scores: Floats, ties: Floats, clear_leads: Floats, asked: Ints) -> tuple[Ints, Floats]:
    """Each row's winner and its clearance. A share from 0 to 1 decides a tie."""
    winners, clearances = np.zeros(len(scores), dtype=np.int64), np.empty(len(scores))
    for n in range(len(scores)):
        best, second, tied = -np.inf, -np.inf, 0
        for advisory in range(scores.shape[1]):
            second = max(second, min(best, scores[n, advisory]))
            best = max(best, scores[n, advisory])
        for advisory in range(scores.shape[1]):
            tied += scores[n, advisory] == best
        to_skip = min(int(ties[n] * tied), tied - 1)
        for advisory in range(scores.shape[1]):
            is_best = scores[n, advisory] == best  # A branch on this would often be mispredicted.
            winners[n] += advisory * (is_best & (to_skip == 0))
            to_skip -= is_best
        clearances[n] = (best - second) / (clear_leads[asked[n]] + tuning.CLEAR_SHARE * abs(best))
    return winners, clearances


def _size(controller: Controller) -> tuple[int, int]:
    """The products of one evaluation, and the most values that it holds at once."""
    if not isinstance(controller, Network):
        return tuning.OTHER_PRODUCTS, tuning.OTHER_VALUES
    shapes = [layer.weights.shape for layer in controller.layers]
    return sum(rows * columns for rows, columns in shapes), max(map(max, shapes))


def _as_small_network(controller: Controller) -> Network | None:
    is_small = _size(controller)[0] <= tuning.FAST_PRODUCTS
    return (
        controller if isinstance(controller, Network) and controller.is_plain and is_small else None
    )


def _rounding_lead(controller: Controller, points: Floats) -> float:
    """About the lead that a replay asks for where the arithmetic rounds."""
    scores = controller.outputs(points)
    if not (network := _as_small_network(controller)):
        return tuning.ROUNDING_SHARE * float(np.nanmedian(np.abs(scores).max(axis=1)))
    boxes = [tuple((Fraction(value),) * 2 for value in point) for point in points.tolist()]
    pairs = zip(boxes, scores.argmax(axis=1).tolist(), strict=True)
    return 2 * float(np.median([float32_error(network, *pair) for pair in pairs]))


class Advisor:
    """Its swarms hold sensed states, and `previous` has each one's previous advisory."""

    def __init__(self, system: System, networks: NetworkSet, heartbeat: Heartbeat) -> None:
        self._system, self._heartbeat, self._period = system, heartbeat, float(system.period)
        # One file of a table holds a controller for each previous advisory.
        self.files = list({file.controller: file for file in networks.files.values()}.values())
        self._controllers = [file.controller for file in self.files]
        places, clock = {one: place for place, one in enumerate(self._controllers)}, system.clock
        indices = [clock.network_index(n * system.period) for n in range(clock.horizon_steps + 1)]
        advisories = range(len(system.table))
        # [τ in steps, previous advisory]: a place in `files`
        self.places = np.array(
            [[places[networks.files[one, at].controller] for one in advisories] for at in indices]
        )
        sizes = [_size(one) for one in self._controllers]
        self.products, values = (max(size[part] for size in sizes) for part in (0, 1))
        self._batch = min(tuning.BATCH_PRODUCTS // self.products, tuning.BATCH_VALUES // values) + 1
        small = [network for one in self._controllers if (network := _as_small_network(one))]
        self._stack = stacked(small) if len(small) == len(self._controllers) else None
        self._clear_leads = np.full(len(self.files), tuning.CLEAR_LEAD)
        if networks.arithmetic.rounds:
            points = self._typical_inputs()
            self._clear_leads += [_rounding_lead(one, points) for one in self._controllers]

    def _typical_inputs(self) -> Floats:
        system, axes = self._system, len(self._system.space.domain)
        sides = [*system.space.domain, *system.speeds.values(), (0, system.clock.horizon_steps)]
        low, high = np.array(sides, dtype=np.float64).T
        points = np.random.default_rng(0).uniform(low, high, (_ERROR_SAMPLES, len(sides)))
        first = np.zeros(_ERROR_SAMPLES, dtype=np.int64)
        swarm = Swarm(points[:, :axes] / 2, points[:, axes:-1], points[:, -1], first)
        return np.nan_to_num(self.inputs(swarm, first))

    def asked(self, swarm: Swarm, previous: Ints) -> Ints:
        """For each encounter, the place in `files` of the controller that it asks."""
        if not swarm.tau_steps.any():
            return np.asarray(self.places[0].take(previous))
        levels = np.minimum(swarm.tau_steps, len(self.places) - 1).astype(np.int64)
        return np.asarray(self.places.take(levels * self.places.shape[1] + previous))

    def inputs(self, swarm: Swarm, previous: Ints) -> Floats:
        tau = swarm.tau_steps * self._period
        return self._system.observations.values(swarm.states, swarm.speeds, tau, previous)

    def _scores(self, inputs: Floats, asked: Ints) -> Floats:
        scores = np.zeros((len(asked), len(self._system.table)))
        if self._stack:
            for first in range(0, len(asked), self._batch):
                part = slice(first, first + self._batch)
                score_all(self._stack, asked[part], inputs[part], scores[part])
                self._heartbeat()
            return scores
        # Outside the domain an observation may have no value, and no controller is asked there.
        has_values = np.isfinite(inputs).all(axis=1)
        for place in np.unique(asked).tolist():
            rows = np.flatnonzero((asked == place) & has_values)
            for first in range(0, len(rows), self._batch):
                some = rows[first : first + self._batch]
                scores[some] = self._controllers[place].outputs(inputs[some])
                self._heartbeat()
        return scores

    def advise(
        self, swarm: Swarm, previous: Ints, ties: Floats, allowed: Flags | None = None
    ) -> Advice:
        """The best advisory, of all or of those `allowed`, which is [encounter, advisory]."""
        asked = self.asked(swarm, previous)
        scores = self._scores(self.inputs(swarm, previous), asked)
        if allowed is not None:
            scores[~allowed] = -np.inf
        return Advice(*_winners(scores, ties.astype(np.float64), self._clear_leads, asked))

    def clearances(self, swarm: Swarm, previous: Ints, advisory: Ints) -> Floats:
        """[encounter, rival]: the lead of the advisory given, which is negative where it loses."""
        asked = self.asked(swarm, previous)
        scores = self._scores(self.inputs(swarm, previous), asked)
        is_own = np.arange(scores.shape[1]) == advisory[:, None]
        own, rivals = scores[is_own, None], scores[~is_own].reshape(len(asked), -1)
        clear_leads = self._clear_leads[asked, None] + tuning.CLEAR_SHARE * np.abs(own)
        return np.asarray((own - rivals) / clear_leads)
