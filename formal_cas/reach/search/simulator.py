"""Flies many concrete encounters at once, in floating point. It guides; it proves nothing."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas._jit import kernel
from formal_cas.queries.forms import evaluate, pad_network, workspace_for
from formal_cas.systems.network_set import NetworkSet
from formal_cas.systems.pilot import START
from formal_cas.systems.system import System

# The choices of one second, each as a share from 0 to 1 of its range.
OWN, INTRUDER, DELAY, SENSED_X, SENSED_Y, TIE = range(6)
CHOICES = 6
_PLACES = 6
_MIXING = np.array([math.e, math.sqrt(2), math.pi])
_CORRECTIONS, _NEAR_ENOUGH = 6, 1e-3


class Swarm(NamedTuple):
    states: Floats  # [encounter, axis]
    tau: Floats
    pilot: Ints

    def take(self, rows: Ints | Flags) -> "Swarm":
        return Swarm(self.states[rows], self.tau[rows], self.pilot[rows])

    @staticmethod
    def joined(swarms: Sequence["Swarm"]) -> "Swarm":
        return Swarm(*map(np.concatenate, zip(*swarms, strict=True)))

    def distinct_rows(self) -> Ints:
        """Controls that made no difference leave twins."""
        fingerprints = (self.states * _MIXING).sum(axis=1) + self.tau * _MIXING[0] ** 2 + self.pilot
        return np.unique(fingerprints, return_index=True)[1]


class Advice(NamedTuple):
    sensed: Floats
    advisory: Ints
    lead: Floats  # over the runner-up, relative to the size of the scores


class Second(NamedTuple):
    after: Swarm
    issued: Ints
    flown: Ints
    controls: Floats
    least_ft: Floats  # infinite where the property does not apply
    in_domain: Flags


class Plans(NamedTuple):
    """All that decides each of several encounters."""

    starts: Floats
    tau: Floats
    choices: Floats  # [encounter, second, choice]

    def take(self, rows: Ints | Flags) -> "Plans":
        return Plans(self.starts[rows], self.tau[rows], self.choices[rows])


def _inward(intervals: tuple[tuple[Fraction, Fraction], ...]) -> Floats:
    """[low or high, interval]: short decimals within each, or its own ends where it has none."""
    ends = []
    for low, high in intervals:
        inner = math.ceil(low * 10**_PLACES), math.floor(high * 10**_PLACES)
        fits = inner[0] <= inner[1]
        ends.append([end / 10**_PLACES for end in inner] if fits else [float(low), float(high)])
    return np.transpose(ends)


def _share_of(ends: Floats, shares: Floats) -> Floats:
    low, high = ends[0], ends[1]
    values: Floats = np.round(low + (high - low) * shares, _PLACES)
    return values.clip(low, high)


class Simulator:
    def __init__(self, system: System, networks: NetworkSet) -> None:
        self.system = system
        self._input_axes = networks.input_axes
        self._networks = [
            networks.network(previous, Fraction(tau))
            for tau in range(system.greatest_tau + 1)
            for previous in range(len(system.advisories))
        ]
        # For each whole τ and previous advisory, the first position of the same network.
        self._network_ids = np.array([self._networks.index(one) for one in self._networks])
        padded = {one: pad_network(self._networks[one]) for one in set(self._network_ids.tolist())}
        self._kernels = {one: (network, workspace_for(network)) for one, network in padded.items()}
        self.start_box = _inward(system.start_box)
        self.start_tau = _inward((system.start_tau,))[:, 0]
        self._domain = np.array(system.domain, dtype=np.float64).T
        self._own_controls = _inward(system.own_controls)
        self._intruder_control = _inward((system.intruder_control,))
        self._always = system.spec.property.when == "always"
        self._moves: dict[int, tuple[int, int, int, int]] = {}

    def snapped(self, states: Floats, tau: Floats) -> tuple[Floats, Floats]:
        """As short decimals within the box of starts."""
        low, high = (0, self.system.greatest_tau) if self.system.has_entry else self.start_tau
        tau = np.clip(np.round(tau, 4 if self.system.continuous_tau else 0), low, high)
        return np.clip(np.round(states, 4), *self.start_box), tau

    def are_starts(self, states: Floats, tau: Floats) -> Flags:
        axes = list(self.system.entry_axes)
        depth_ft = np.minimum(states - self._domain[0], self._domain[1] - states)[:, axes].min(1)
        enters = self.system.has_entry & (depth_ft < self.system.nominal_entry_ft)
        in_time: Flags = (tau >= self.start_tau[0]) | enters
        return self.system.may_start(states) & in_time

    def begin(self, states: Floats, tau: Floats) -> tuple[Swarm, Floats]:
        """The swarm, and its separation where the property applies at once."""
        swarm = Swarm(states, tau, np.full(len(tau), START))
        return swarm, np.where(self._always | (tau == 0), self.system.separation_ft(states), np.inf)

    def advise(self, swarm: Swarm, choices: Floats) -> Advice:
        system, count = self.system, len(self.system.advisories)
        sensed = system.sense(swarm.states, 2 * choices[:, SENSED_X : SENSED_Y + 1] - 1)
        points = np.column_stack([system.network_points(sensed), swarm.tau])[:, self._input_axes]
        ids = self._network_ids[swarm.tau.astype(np.int64) * count + swarm.pilot // 2 % count]
        scores = np.empty((len(ids), count))
        for one in np.flatnonzero(np.bincount(ids)).tolist():
            rows = np.flatnonzero(ids == one)
            maps, outputs = self._networks[one].inputs, np.empty((len(rows), count))
            mapped = np.stack([m.approximate(points[rows, i]) for i, m in enumerate(maps)], axis=1)
            evaluate(*self._kernels[one], mapped, outputs)
            scores[rows] = outputs
        return Advice(sensed, *_winners(scores, np.ascontiguousarray(choices[:, TIE])))

    def _pilot_moves(self, pilot: Ints, advisory: Ints, shares: Floats) -> Ints:
        """Columns: issued, flown, mode and next state."""
        (least, most), count = self.system.pilot.delay, len(self.system.advisories)
        delay = np.minimum(least + (shares * (most - least + 1)).astype(np.int64), most)
        keys, rows = np.unique((pilot * count + advisory) * (most + 1) + delay, return_inverse=True)
        for key in set(keys.tolist()) - self._moves.keys():
            rest, one_delay = divmod(key, most + 1)
            move = self.system.pilot.move(rest // count, rest % count, one_delay)
            self._moves[key] = (move.issued, move.flown, self.system.mode(move), move.next_state)
        return np.array([self._moves[key] for key in keys.tolist()], np.int64).reshape(-1, 4)[rows]

    def _controls(self, flown: Ints, choices: Floats) -> Floats:
        own = _share_of(self._own_controls[:, flown], choices[:, OWN])
        return np.stack([own, _share_of(self._intruder_control, choices[:, INTRUDER])], axis=1)

    def _in_domain(self, states: Floats) -> Flags:
        inside: Flags = ((states >= self._domain[0]) & (states <= self._domain[1])).all(axis=1)
        return inside

    def fly_back(
        self,
        later: Floats,
        pilot: Ints,
        advisory: Ints,
        choices: Floats,
        random: np.random.Generator,
    ) -> tuple[Floats, Flags]:
        """The states a second earlier, and which of them do lead to `later`.

        A step moves all nearby states alike, so correcting a guess by its miss converges. Many
        rates lead to one that has stopped at a limit, and a random guess chooses among them.
        """
        moves = self._pilot_moves(pilot, advisory, choices[:, DELAY])
        modes, controls = np.ascontiguousarray(moves[:, 2]), self._controls(moves[:, 1], choices)
        system, unjudged = self.system, np.ones(len(later))

        def miss(states: Floats) -> Floats:
            return system.wrapped(later - system.fly(states, modes, controls, unjudged)[:, :3])

        spread = np.abs(miss(later)).max(axis=0, initial=0.0) * random.integers(2, size=later.shape)
        states = later + spread * random.uniform(-1, 1, later.shape)
        for _ in range(_CORRECTIONS):
            states = system.wrapped(states + miss(states))
        return states, (np.abs(miss(states)) < _NEAR_ENOUGH).all(axis=1) & self._in_domain(states)

    def fly(self, swarm: Swarm, advisory: Ints, choices: Floats) -> Second:
        moves = self._pilot_moves(swarm.pilot, advisory, choices[:, DELAY])
        issued, flown, modes, pilot = np.ascontiguousarray(moves.T)
        controls = self._controls(flown, choices)
        since = np.zeros_like(swarm.tau) if self._always else swarm.tau
        moved = self.system.fly(swarm.states, modes, controls, since)
        states = np.ascontiguousarray(moved[:, :3])
        in_domain = self._in_domain(states)
        after = Swarm(states, np.maximum(np.round(swarm.tau - 1, 12), 0.0), pilot)
        least_ft = np.where((since < 1) | ((since == 1) & in_domain), moved[:, 3], np.inf)
        return Second(after, issued, flown, controls, least_ft, in_domain)

    def closest(self, plans: Plans, least_lead: float) -> tuple[Floats, Ints]:
        """Each plan's least separation, and the steps that it takes to get there.

        An encounter is cut off where an advisory leads by less than `least_lead`.
        """
        return self.closest_from(self.begin(plans.starts, plans.tau)[0], plans.choices, least_lead)

    def closest_from(self, swarm: Swarm, seconds: Floats, least_lead: float) -> tuple[Floats, Ints]:
        """The same for encounters under way, with the choices of their remaining seconds."""
        least_ft = self.begin(swarm.states, swarm.tau)[1]
        steps, flying = np.zeros(len(least_ft), dtype=np.int64), np.arange(len(least_ft))
        for step in range(seconds.shape[1]):
            choices = seconds[flying, step]
            advice = self.advise(swarm, choices)
            second = self.fly(swarm, advice.advisory, choices)
            clear = advice.lead >= least_lead
            closer = clear & (second.least_ft < least_ft[flying])
            least_ft[flying[closer]], steps[flying[closer]] = second.least_ft[closer], step + 1
            goes_on = clear & second.in_domain
            swarm, flying = second.after.take(goes_on), flying[goes_on]
            if not len(flying):
                break
        return least_ft, steps


@kernel
def _winners(scores: Floats, shares: Floats) -> tuple[Ints, Floats]:
    """Each row's best advisory, a tie going by its share, and its lead over the next."""
    winners, leads = np.zeros(len(scores), dtype=np.int64), np.zeros(len(scores))
    for row in range(len(scores)):
        best, runner_up, tied = -np.inf, -np.inf, 0
        for advisory in range(scores.shape[1]):
            runner_up = max(runner_up, min(best, scores[row, advisory]))
            best = max(best, scores[row, advisory])
        for advisory in range(scores.shape[1]):
            tied += scores[row, advisory] == best
        skipped = min(int(shares[row] * tied), tied - 1)
        for advisory in range(scores.shape[1]):
            if scores[row, advisory] == best:
                winners[row] = advisory if skipped == 0 else winners[row]
                skipped -= 1
        leads[row] = (best - runner_up) / max(abs(best), 1.0)
    return winners, leads
