"""Flies the oracle through a certificate's passes, and stops at the first escape.

Real encounters miss most of the borders of the sets. So states are also drawn from those borders,
and the induction of each pass is tried on them for one step.
"""

import json
import math
import random
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from formal_cas.cells.grid import TICKS
from formal_cas.problem.spec.loading import load_spec
from tests.soundness.steering import Sample, Steering
from tests.soundness.stored import Aircraft, Certificate
from tests.support.oracle import COC, SLACK_FT, Memory

# The first pass alone: no solver, search or refinement.
FIRST_PASS = {"limits.seconds": 0, "solver.cross_check": 0, "solver.open_queries": 0}
_STEPS_AT_ZERO = 12


class EscapeError(AssertionError):
    """The oracle did something that the proof rules out."""


@dataclass(frozen=True)
class Claim:
    files: dict
    aim_ft: float  # every pass holds the encounters that come closer than this
    bound_ft: float  # and none comes closer than this
    figures: list = field(default_factory=list)  # of each layer of a first pass that is forward


def claim_of(proof):
    bound_ft = proof.verdict.min_separation_ft or 0
    aim_ft = bound_ft or proof.summary["required_ft"]
    return Claim(proof.files, aim_ft, bound_ft, proof.summary["layers"])


def spec_with(path, settings):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {toml(one)}" for key, one in value.items()) + "}"
        return json.dumps(value)

    return load_spec(path, [f"{key}={toml(value)}" for key, value in settings.items()])


class Walk:
    """Through the passes of one leaf piece."""

    def __init__(self, loop, claim, certificate, leaf):
        self.loop, self.claim, self.proof, self.passes = loop, claim, certificate, leaf[1]
        self.random, self.generator = random.Random(0), np.random.default_rng(0)
        self.steering = Steering(
            loop, self.passes[-1].cells, self.random, leaf[0], certificate.turn_rates
        )
        self._window_ft = loop.radius and self.passes[0].cells.ticks["x"][-1] / TICKS
        self.seen = Counter()
        self._pilots = {self._key(one): one for one in certificate.pilots}

    def _escape(self, what, one, position, sample):
        state = {name: float(value) for name, value in sample.state.items()}
        kind = f"{'forward' if one.is_forward else 'backward'} pass {self.passes.index(one)}"
        return EscapeError(f"{what}: {kind}, layer {position}, {state}, {sample.memories}")

    def _found(self, one, position, sample):
        """A proof that overlooks missed decisions is not failed just for not counting them."""
        length, counts = max(1, self.loop.delays[-1]), self.proof.pilots[0][0].missed is not None
        pilot = [
            Aircraft(own.issued[:length], own.reversed_once, own.missed if counts else None, place)
            for own, place in zip(sample.memories, sample.lag_ranges, strict=True)
        ]
        return one.found(position, self._pilots.get(self._key(pilot)), sample.state)

    def _key(self, pilot):
        return tuple((self._flyable(one.history), *one[1:]) for one in pilot)

    def _memory(self, aircraft):
        issued, place = (*aircraft.history, COC)[: self.loop.delays[-1] + 1], aircraft.lag_range
        rate = self.steering.within(*((0, 0) if place is None else self.proof.turn_rates[place]))
        return Memory(issued, aircraft.reversed_once, aircraft.missed or 0, rate)

    def _flyable(self, history):
        """The advisories too new to be flown, and the age of each other one's latest issue."""
        waiting = max(self.loop.delays[0] - 1, 0)
        older = history[waiting:]
        return history[:waiting], frozenset((one, older.index(one)) for one in older)

    def _is_in_room(self, state):
        in_window = not self._window_ft or self.loop.separation(state) <= self._window_ft
        return in_window and self.loop.holds(state)

    def _is_in_before(self, one, position, sample):
        in_room = self._is_in_room(sample.state)
        return in_room and (not one.before or self._found(one.before, position, sample).all())

    def _layer(self, positions, sample):
        """Any of them that holds its τ will do."""
        taus, tau = self.proof.taus, sample.state["tau"]
        if fitting := [at for at in positions if taus[at][0] <= tau <= taus[at][1]]:
            return self.random.choice(fitting)
        raise self._escape("state with no layer", self.passes[0], positions, sample)

    def _require_inside(self, one, position, sample, what):
        if not self._found(one, position, sample).any():
            raise self._escape(f"{what} outside the set", one, position, sample)

    def _tail(self, samples):
        """On a disc, the last stretch inside the window."""
        outside = [at for at, sample in enumerate(samples) if not self._is_in_room(sample.state)]
        return samples[max(outside, default=-1) + 1 :]

    def _follow_part(self, way_in, samples, passes):
        positions = [at for at, layer in enumerate(self.proof.layers) if layer[way_in]]
        for sample in self._tail(samples):
            position = self._layer(positions, sample)
            for one in passes:
                self._require_inside(one, position, sample, "real state")
            self.seen["states"] += 1
            positions = self.proof.layers[position]["next"]

    def follow(self, way_in, encounter):
        """A first pass that is forward holds all of it. The others hold it while it is yet bad."""
        samples, least_ft = zip(*encounter, strict=True)
        if self.passes[0].is_forward:
            self._follow_part(way_in, samples, self.passes[:1])
        if close := [at for at, one in enumerate(least_ft) if one + SLACK_FT < self.claim.aim_ft]:
            self._follow_part(way_in, samples[: close[-1] + 1], self.passes)
            self.seen["bad"] += 1
        if min(least_ft) + SLACK_FT < self.claim.bound_ft:
            what = f"a real encounter at {float(min(least_ft))} ft"
            raise self._escape(what, self.passes[-1], None, samples[0])

    def follow_real(self, count):
        loop = self.loop
        has_starts = loop.initial or not (loop.radius or loop.top_tau[1] == 0)
        ways_in = ["starts"] * bool(has_starts) * 2 + ["entry"] * (loop.initial is None)
        ways_in = self.random.choices(ways_in, k=count)
        starts = [
            self.steering.start() if way == "starts" else self.steering.entry() for way in ways_in
        ]
        seconds = math.ceil(max(state["tau"] for state in starts) / loop.period) + _STEPS_AT_ZERO
        encounters = self.steering.fly(starts, seconds if loop.horizon is None else loop.horizon)
        for way_in, encounter in zip(ways_in, encounters, strict=True):
            self.follow(way_in, encounter)

    def _drawn(self, one, position, count, *, inside):
        sets, samples = one.sets(position), []
        pilots = self.random.sample(list(sets), min(len(sets), 3))
        for pilot in pilots:
            places = tuple(aircraft.lag_range for aircraft in pilot)
            border = one.cells.border(sets[pilot], -(-count // len(pilots)), self.generator)
            for cell in border[not inside]:
                tau = self.steering.tau(*self.proof.taus[position])
                state = self.steering.state_in(one.cells.box(cell), tau)
                samples.append(Sample(state, tuple(map(self._memory, pilot)), places))
        return [sample for sample in samples if self._is_in_room(sample.state)]

    def _require_advisories(self, one, position, sample, step):
        for whose, memory, made in zip(
            ("", "intruder's "), sample.memories, step.decisions, strict=False
        ):
            allowed = tuple(at for at in range(len(self.loop.names)) if at not in made.barred)
            asked = self.proof.taus[position], memory.issued[0], allowed if whose else None
            possible = one.round.possible(*asked) or {}
            given = {
                at for at, cells in possible.items() if one.cells.found(cells, sample.state).any()
            }
            if given and not given >= set(made.tied):
                raise self._escape(
                    f"{whose}advisory of {made.tied} left out", one, position, sample
                )
            self.seen[f"{whose}advisories excluded"] += (len(possible) - len(given)) * bool(given)

    def _require_apart(self, one, position, sample, least_ft):
        claimed = [(least_ft, self.claim.bound_ft)] * (one is self.passes[-1])
        if (
            self.claim.figures
            and one is self.passes[0]
            and len(self.claim.figures) == len(self.proof.layers)
        ):
            figures = self.claim.figures[position]
            claimed.append((self.loop.separation(sample.state), figures["sample_ft"]))
            claimed.append((least_ft, figures["bound_ft"]))
        for real_ft, bound_ft in claimed:
            if real_ft + SLACK_FT < (math.inf if bound_ft is None else bound_ft):
                what = f"separation {float(real_ft)} under {bound_ft}"
                raise self._escape(what, one, position, sample)
            self.seen["separations"] += real_ft < math.inf

    def _induce(self, one, position, sample, step):
        following, state = self.proof.layers[position]["next"], sample.state
        least_ft = self.loop.separation(state) if self.loop.applies(state) else math.inf
        least_ft = min(least_ft, step.closest_ft) if following else least_ft
        later = self._layer(following, step.after) if following else None
        goes_on = following and self._is_in_room(step.after.state)
        if one.is_forward:
            self._require_apart(one, position, sample, least_ft)
            if goes_on and self._is_in_before(one, later, step.after):
                self._require_inside(one, later, step.after, "successor")
        elif self._is_in_before(one, position, sample):
            if least_ft + SLACK_FT < self.claim.aim_ft:
                self._require_inside(one, position, sample, "close state")
            if goes_on and self._found(one, later, step.after).all():
                self._require_inside(one, position, sample, "predecessor")

    def probe(self, one, count):
        """A forward pass from just inside its sets, and a backward one from just outside."""
        for position, layer in enumerate(self.proof.layers):
            many = count * (_STEPS_AT_ZERO // 2 if position in layer["next"] else 1)
            samples = self._drawn(one, position, many, inside=one.is_forward)
            if one.before and not one.is_forward:
                samples += self._drawn(one.before, position, many // 2, inside=True)
            for sample, step in zip(samples, self.steering.steps(samples), strict=True):
                self._require_advisories(one, position, sample, step)
                self._induce(one, position, sample, step)
                self.seen["drawn"] += 1
                self.seen["on an edge"] += one.cells.is_on_edge(sample.state)


def walks_through(claim, loop):
    certificate = Certificate(claim.files)
    return [Walk(loop, claim, certificate, leaf) for leaf in certificate.leaves]


def fly_through(claim, loop, *, real=30, drawn=24):
    """Raises EscapeError, or returns counts of what was looked at."""
    seen = Counter()
    for walk in walks_through(claim, loop):
        if real:
            walk.follow_real(real)
        for one in walk.passes if drawn else ():
            walk.probe(one, drawn)
        seen += walk.seen
    return seen
