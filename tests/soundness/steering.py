"""Random choices for the oracle that favour edges, limits and extreme controls."""

import cmath
import math
from bisect import bisect_left, bisect_right
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from formal_cas.cells.grid import TICKS
from tests.support.oracle import COC, Vertical, as_range, clamp

_HAIR = Fraction(1, 10**12)


class Sample(NamedTuple):
    state: dict
    memories: tuple  # the ownship's, and an equipped intruder's
    lag_ranges: tuple  # for each, its place in a certificate's `turn_rates`; None if there are none


class Decision(NamedTuple):
    """One aircraft's, in a step."""

    sensed: dict
    barred: list
    tied: list  # the advisories that its network may have given
    memory: object  # afterwards
    flown: int


class Step(NamedTuple):
    decisions: list
    controls: tuple  # as flown: the ownship's, the intruder's, and the gust
    closest_ft: float  # of the instants in it at which the property applies
    after: Sample


class Steering:
    def __init__(self, loop, cells, random, speed_limits=None, turn_rates=()):
        self.loop, self.cells, self.random, self.turn_rates = loop, cells, random, turn_rates
        self._vertical = isinstance(loop, Vertical)
        self._speeds = {
            name: [clamp(end, *side) for end in (speed_limits or {}).get(name, side)]
            for name, side in loop.speeds.items()
        }

    def within(self, low, high):
        """An end of the range, a hair inside one, or anywhere."""
        if low == high:
            return Fraction(low)
        anywhere = Fraction(self.random.randrange(1000), 1000)
        return low + (high - low) * self.random.choice([0, 0, 1, 1, _HAIR, 1 - _HAIR, anywhere])

    def _edge_within(self, name, low, high):
        edges = self.cells.ticks[name]
        first = bisect_left(edges, math.ceil(low * TICKS))
        past = bisect_right(edges, math.floor(high * TICKS))
        if first < past:
            return Fraction(edges[self.random.randrange(first, past)], TICKS)
        return self.within(low, high)

    def tau(self, low, high):
        if self.loop.whole_tau:
            period, high = self.loop.period, min(high, low + 100)
            return period * self.random.randint(math.ceil(low / period), high // period)
        return self.within(Fraction(low), Fraction(high))

    def _whole(self, state, tau):
        speeds = {name: self.within(*side) for name, side in self._speeds.items()}
        return {**state, **speeds, "tau": tau}

    def state_in(self, box, tau):
        """In a half-open cell, as far as it lies in the domain."""
        state, domain = {}, self.loop.domain
        for name, (low, high) in box.items():
            high -= _HAIR * (high < domain[name][1] or name == "heading")
            side = [clamp(end, *domain[name]) for end in (low, high)]
            state[name] = self.within(*side)
            is_advised = name == "own_rate" or (name == "intruder_rate" and self.loop.equipped)
            if is_advised and self.random.random() < 0.3:
                state[name] = clamp(self.random.choice(self.loop.targets) or Fraction(0), *side)
        return self._whole(state, tau)

    def _anywhere(self, box, tau):
        state = {
            name: self._edge_within(name, *side)
            if self.random.random() < 0.6
            else self.within(*side)
            for name, side in box.items()
        }
        return self._whole(state, tau)

    def _aimed(self, state, box):
        """Moved, as far as the box lets it, onto a collision course."""
        tau = state["tau"]
        if self._vertical:
            wanted = {"h": (state["own_rate"] - state["intruder_rate"]) * tau}
        else:
            seconds = tau + 30 * self.random.random()
            drift = self.loop.position({**state, "x": 0, "y": 0}, 0, 0, seconds)
            wanted = {"x": Fraction(-drift.real), "y": Fraction(-drift.imag)}
        return state | {name: clamp(value, *box[name]) for name, value in wanted.items()}

    def start(self):
        """A state at which an encounter may start, other than by coming in from outside."""
        given = self.loop.initial or {}
        box = {
            name: as_range(given[name]) if name in given else side
            for name, side in self.loop.domain.items()
        }
        taus = as_range(given["tau"]) if "tau" in given else self.loop.top_tau
        while True:
            state = self._anywhere(box, self.tau(*taus))
            state = self._aimed(state, box) if self.random.random() < 0.5 else state
            if self.loop.holds(state) and (self._vertical or self.loop.outside_circle(state)):
                return state

    def _any_tau(self):
        top = self.loop.top_tau[1]
        period = self.loop.period
        whole = period * self.random.randrange(top // period or 1)
        return self.random.choice([0, self.tau(0, top), self.tau(whole, min(whole + period, top))])

    def entry(self):
        """In the entry layer; or just outside a disc, and flying more or less toward its middle."""
        if self.loop.radius:
            state = self._anywhere({"heading": (-180, 180)}, self._any_tau())
            drift = self.loop.position({**state, "x": 0, "y": 0}, 0, 0, float(self.loop.period))
            away = float(self.loop.radius) + 1e-6 + abs(drift) * self.within(0, 1)
            place = cmath.rect(away, cmath.phase(-drift) + self.random.gauss(0, 0.4))
            return state | {"x": place.real, "y": place.imag}
        box = dict(self.loop.domain)
        name = "h" if self._vertical else self.random.choice("xy")
        (low, high), width = box[name], self.loop.entry_width
        box[name] = self.random.choice([(low, low + width), (high - width, high)])
        return self._anywhere(box, self._any_tau())

    def _with_error(self, name, value, error):
        """Off by as much as can be; or, where the error reaches a jump, just onto it."""
        jump = {"y": 0, "heading": math.copysign(180, value)}.get(name)
        if error and jump is not None and abs(jump - value) <= error and self.random.random() < 0.3:
            return Fraction(jump)
        return value + (error and error * self.within(-1, 1))

    def sensed(self, state):
        """With either sign for an angle of ±180°, and any bearing at the origin."""
        errors = dict(self.loop.errors)
        if not self._vertical:
            share = self.loop.position_error * self.loop.separation(state)
            errors |= {name: errors.get(name, 0) + (share or 0) for name in "xy"}
        state = state | {name: self._with_error(name, state[name], errors[name]) for name in errors}
        if self._vertical:
            return state
        x, y, heading = state["x"], state["y"], state["heading"]
        heading = (heading + 180) % 360 - 180 if abs(heading) > 180 else heading
        bearing = math.degrees(math.atan2(y, x)) if x or y else self.within(-180, 180)
        angles = {
            name: angle * self.random.choice([-1, 1]) if abs(angle) == 180 else angle
            for name, angle in (("heading", heading), ("bearing", bearing))
        }
        return state | {"range": math.hypot(x, y), **angles}

    def gust(self):
        """As a rule at full strength, and in the plane often along an axis."""
        if self._vertical or not self.loop.gust:
            return self.within(-self.loop.gust, self.loop.gust)
        direction = self.random.choice([1, 1j, -1, -1j, cmath.rect(1, self.random.uniform(0, 7))])
        return float(abs(self.within(-self.loop.gust, self.loop.gust))) * complex(direction)

    def controls(self, state, own, intruder, gust=0):
        """One from each range: extreme, or such that the step ends on an edge."""
        (low, high), intruder = own, self.within(*intruder)
        if low == high or self.random.random() < 0.6:
            return self.within(low, high), intruder
        period = self.loop.period
        if not self._vertical:
            name, unforced, gain = "heading", state["heading"] + intruder * period, -period
        elif self.random.random() < 0.5:
            name, unforced, gain = "own_rate", state["own_rate"], period
        else:
            name, gain = "h", -(period**2) / 2
            unforced = state["h"] + (state["intruder_rate"] - state["own_rate"] + gust) * period
            unforced -= gain * intruder
        edge = self._edge_within(name, *sorted([unforced + gain * low, unforced + gain * high]))
        return (edge - unforced) / gain, intruder

    def _decide(self, state, memory, sensed, barred, best):
        loop, is_asked = self.loop, self.loop.holds(state)
        tied = best if is_asked else [COC]
        is_missed = is_asked and memory.missed < loop.dropped and self.random.random() < 0.5
        later = loop.miss(memory) if is_missed else loop.issue(memory, self.random.choice(tied))
        return Decision(sensed, barred, tied, later, later.issued[self.random.choice(loop.delays)])

    def _answer(self, state, memory, issued):
        """The decision of an equipped intruder, after the ownship has issued this."""
        sensed, barred = self.sensed(self.loop.mirrored(state)), self.loop.barred(issued)
        (best,) = self.loop.advise([memory.issued[0]], [sensed], True, barred)
        return self._decide(state, memory, sensed, barred, best)

    def _lag_range(self, rates):
        """By docs/specification/certificate.md, the first that holds these."""
        holding = (low <= rates[0] and rates[1] <= high for low, high in self.turn_rates)
        return list(holding).index(True) if self.turn_rates else None

    def _next_lag_range(self, place, flown):
        if place is None:
            return None
        return self._lag_range(
            [*map(self.loop.lagged, self.turn_rates[place], self.loop.controls[flown])]
        )

    def _move(self, sample, decisions):
        loop, state, gust = self.loop, sample.state, self.gust()
        pairs = list(zip(sample.memories, decisions, strict=True))
        ranges = [
            [loop.lagged(old.rate, end) for end in loop.controls[new.flown]] for old, new in pairs
        ]
        own, *advised = [(new.flown, old.issued[0]) for old, new in pairs]
        controls = *self.controls(state, *[*ranges, loop.intruder_control][:2], gust), gust
        after = loop.move(state, *own, *controls, advised=advised and advised[0])
        is_judged = loop.always or state["tau"] < loop.period
        closest_ft = loop.closest(state, after, *controls) if is_judged else math.inf
        memories = (
            replace(new.memory, rate=rate) for new, rate in zip(decisions, controls, strict=False)
        )
        places = map(self._next_lag_range, sample.lag_ranges, (new.flown for new in decisions))
        return Step(decisions, controls, closest_ft, Sample(after, tuple(memories), tuple(places)))

    def steps(self, samples):
        """A step from each. One that only ends at τ = 0 is judged at its next sample."""
        sensed = [self.sensed(sample.state) for sample in samples]
        advice = self.loop.advise([sample.memories[0].issued[0] for sample in samples], sensed)
        for sample, seen, best in zip(samples, sensed, advice, strict=True):
            own = self._decide(sample.state, sample.memories[0], seen, [], best)
            answers = (
                self._answer(sample.state, one, own.memory.issued[0]) for one in sample.memories[1:]
            )
            yield self._move(sample, [own, *answers])

    def fresh(self, state):
        """The first sample of an encounter."""
        loop, count = self.loop, 1 + self.loop.equipped
        first = loop.controls[COC] if loop.response < 1 else (0, 0)
        memories = (replace(loop.fresh_memory(), rate=self.within(*first)) for _ in range(count))
        return Sample(state, tuple(memories), (self._lag_range(first),) * count)

    def fly(self, starts, seconds):
        """For each start, its samples, each with the least separation at it and in its step."""
        loop, encounters = self.loop, [[] for _ in starts]
        comes_back = loop.radius and loop.initial is None
        going = {place: self.fresh(state) for place, state in enumerate(starts)}
        for second in range(seconds + 1):
            steps = dict(zip(going, self.steps(list(going.values())), strict=True))
            for place, sample in going.items():
                now_ft = loop.separation(sample.state) if loop.applies(sample.state) else math.inf
                step_ft = steps[place].closest_ft if second < seconds else math.inf
                encounters[place].append((sample, min(now_ft, step_ft)))
            going = {
                place: step.after
                for place, step in steps.items()
                if loop.holds(step.after.state) or (comes_back and second < 3)
            }
        return encounters
