"""Flies encounters with the oracle through a proof's layers, and stops at the first escape.

Early sets are nearly full and real encounters miss most of the late ones. So, besides the real
starts, states are drawn from the borders of each layer's sets: the induction holds for those too.
"""

import json
import math
import random
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from formal_cas.spec.loading import load_spec
from tests.soundness.steering import Steering
from tests.soundness.stored import Certificate, interval
from tests.support.oracle import COC, SLACK_FT, Memory, closed_loop

# The first pass alone: no solver, search or refinement.
FIRST_PASS = {"limits.seconds": 0, "solver.cross_check": 0, "solver.open_queries": 0}
_STEPS_AT_ZERO = 12


class EscapeError(AssertionError):
    """The oracle did something that the proof rules out."""


class Flight(NamedTuple):
    state: dict
    memory: Memory
    seconds: int | None  # since a real start; None for a state drawn from a set


def spec_with(path, settings):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {toml(one)}" for key, one in value.items()) + "}"
        return json.dumps(value)

    return load_spec(path, [f"{key}={toml(value)}" for key, value in settings.items()])


def border_cells(flags, count, generator):
    """Some cells of a set, from those next to a cell outside it where there are any."""
    inner = flags.copy()
    for axis in range(3):
        inner &= np.roll(flags, 1, axis) & np.roll(flags, -1, axis)
    found = np.flatnonzero(flags if inner.all() else flags & ~inner)
    chosen = generator.choices(found, k=count)
    return np.transpose(np.unravel_index(chosen, flags.shape)).tolist()


class _Walk:
    def __init__(self, loop, certificate, seed):
        self.loop, self.proof, self.random = loop, certificate, random.Random(seed)
        self.steering = Steering(loop, certificate.grid, self.random)
        self.seen = Counter()

    def _escape(self, what, position, flight):
        state = {name: float(value) for name, value in flight.state.items()}
        return EscapeError(f"{what}: layer {position}, {state}, {flight.memory}")

    def real_starts(self, count):
        starts = [("starts", self.steering.start()) for _ in range(count)]
        if self.loop.initial is None:
            starts += [("entry", self.steering.entry()) for _ in range(count // 3)]
        taus = [interval(layer) for layer in self.proof.layers]
        flights = defaultdict(list)
        for kind, state in starts:
            flight = Flight(state, self.loop.fresh_memory(), 0)
            for position, (low, high) in enumerate(taus):
                if self.proof.layers[position][kind] and low <= state["tau"] <= high:
                    flights[position].append(flight)
                    break
            else:
                raise self._escape("state with no layer to start in", None, flight)
        return flights

    def drawn(self, position, count):
        sets, flights = self.proof.sets(position), []
        for pilot in self.random.sample(list(sets), min(len(sets), 4)):
            issued = (*pilot[0], COC)[: self.loop.delays[-1] + 1]
            for cell in border_cells(sets[pilot], count // 4, self.random):
                tau = self.steering.tau(*interval(self.proof.layers[position]))
                state = self.steering.state_in(self.proof.grid.box(cell), tau)
                flights.append(Flight(state, Memory(issued, pilot[1]), None))
        return flights

    def _require_apart(self, separation_ft, figure, position, flight):
        bound = self.proof.figures[position][figure]
        claimed = self.proof.verdict["min_separation_ft"] if figure == "bound_ft" else None
        if bound is None or separation_ft + SLACK_FT < max(bound, claimed or 0):
            what = f"separation {float(separation_ft)} under {figure} {bound}"
            raise self._escape(what, position, flight)
        self.seen[figure] += 1

    def require_inside(self, position, flight):
        state, layer = flight.state, self.proof.layers[position]
        history = flight.memory.issued[: max(1, self.loop.delays[-1])]
        flags = self.proof.sets(position).get((history, flight.memory.reversed_once))
        low, high = interval(layer)
        cells = self.proof.grid.holding(state, SLACK_FT)
        if flags is None or not low <= state["tau"] <= high or not any(flags[c] for c in cells):
            raise self._escape("state outside the set", position, flight)
        self.seen["states"] += 1
        self.seen["on an edge"] += len(cells) > 1
        self._require_apart(self.loop.separation(state), "sample_ft", position, flight)
        if self.loop.always or state["tau"] == 0:
            self._require_apart(self.loop.separation(state), "bound_ft", position, flight)
        horizon = math.inf if self.loop.horizon is None else self.loop.horizon
        if layer["next"] is None and flight.seconds is not None and flight.seconds < horizon:
            raise self._escape("state with no next layer", position, flight)

    def step(self, position, flights):
        policy = self.proof.layers[position]["policy"]
        previous = [flight.memory.issued[0] for flight in flights]
        sensed = [self.steering.sensed(flight.state) for flight in flights]
        advice = self.loop.advise(previous, sensed)
        for flight, before, shown, tied in zip(flights, previous, sensed, advice, strict=True):
            possible = self.proof.possible(policy, before)
            cells = self.proof.sensed_grid.holding(shown)
            if not cells or not all(possible[(a, *cell)] for a in tied for cell in cells):
                raise self._escape(f"advisory of {tied} left out", position, flight)
            memory = self.loop.issue(flight.memory, self.random.choice(tied))
            flown = memory.issued[self.random.choice(self.loop.delays)]
            controls = self.steering.controls(flight.state, flown)
            after = self.loop.move(flight.state, flown, before, *controls)
            closest_ft = self.loop.closest(flight.state, after, *controls)
            # A step that only ends at τ = 0 is judged at its next sample.
            if self.loop.always or flight.state["tau"] < 1:
                self._require_apart(closest_ft, "bound_ft", position, flight)
            if after := self.steering.settled(after):
                yield Flight(after, memory, None if flight.seconds is None else flight.seconds + 1)

    def run(self, real, drawn):
        waiting = self.real_starts(real)
        for position, layer in enumerate(self.proof.layers):
            flights = waiting.pop(position, [])
            for _ in range(_STEPS_AT_ZERO if layer["next"] == position else 1):
                for flight in flights:
                    self.require_inside(position, flight)
                if layer["next"] is not None:
                    going = [flight for flight in flights if flight.seconds is not None]
                    flights = list(self.step(position, going + self.drawn(position, drawn)))
            if layer["next"] not in (None, position):
                waiting[layer["next"]] += flights


def fly_through(files, spec_path, settings, *, real=30, drawn=32, seed=0):
    """Raises EscapeError, or returns counts of what was looked at."""
    walk = _Walk(closed_loop(spec_path, settings), Certificate(files), seed)
    walk.run(real, drawn)
    return walk.seen
