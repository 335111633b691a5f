"""Random choices for the oracle that favour edges, limits and extreme controls."""

import math
from bisect import bisect_left, bisect_right
from fractions import Fraction

from tests.support.oracle import Vertical, as_range, clamp


class Steering:
    def __init__(self, loop, cells, random):
        self.loop, self.cells, self.random = loop, cells, random
        self._vertical = isinstance(loop, Vertical)

    def within(self, low, high):
        """An end of the range, a hair inside one, or anywhere."""
        hair, anywhere = Fraction(1, 10**12), Fraction(self.random.randrange(1000), 1000)
        return low + (high - low) * self.random.choice([0, 0, 1, 1, hair, 1 - hair, anywhere])

    def _edge_within(self, name, low, high):
        edges = self.cells.edges[name]
        found = edges[bisect_left(edges, low) : bisect_right(edges, high)]
        return self.random.choice(found) if found else self.within(low, high)

    def tau(self, low, high):
        if self.loop.whole_tau:
            return self.random.randint(int(low), int(high))
        return self.within(Fraction(low), Fraction(high))

    def _typed(self, state):
        return {name: float(v) if name in ("x", "y") else Fraction(v) for name, v in state.items()}

    def state_in(self, box, tau):
        sides = {
            name: (max(low, self.loop.domain[name][0]), min(high, self.loop.domain[name][1]))
            for name, (low, high) in box.items()
        }
        state = {name: self.within(*side) for name, side in sides.items()}
        if self._vertical and self.random.random() < 0.3:
            low, high = sides["own_rate"]
            state["own_rate"] = clamp(self.random.choice(self.loop.targets[1:]), low, high)
        return self._typed({**state, "tau": tau})

    def _anywhere(self, box, tau):
        state = {
            name: self._edge_within(name, *side)
            if self.random.random() < 0.6
            else self.within(*side)
            for name, side in box.items()
        }
        return {**state, "tau": tau}

    def _aimed(self, state, box):
        """Moved, as far as the box lets it, onto a collision course."""
        tau = state["tau"]
        if self._vertical:
            wanted = {"h": (state["own_rate"] - state["intruder_rate"]) * tau}
        else:
            seconds = tau + 30 * self.random.random()
            drift = self.loop.position({**state, "x": 0, "y": 0}, 0, 0, seconds)
            wanted = {"x": -drift.real, "y": -drift.imag}
        return state | {name: clamp(value, *box[name]) for name, value in wanted.items()}

    def start(self):
        """A state at which an encounter may start, other than by the entry layer."""
        given = self.loop.initial or {}
        box = {
            name: as_range(given[name]) if name in given else side
            for name, side in self.loop.domain.items()
        }
        taus = as_range(given["tau"]) if "tau" in given else self.loop.top_tau
        while True:
            state = self._anywhere(box, self.tau(*taus))
            state = self._typed(self._aimed(state, box) if self.random.random() < 0.5 else state)
            if self._vertical or self.loop.outside_circle(state):
                return state

    def entry(self):
        box = dict(self.loop.domain)
        name = "h" if self._vertical else self.random.choice("xy")
        (low, high), width = box[name], self.loop.entry_width
        box[name] = self.random.choice([(low, low + width), (high - width, high)])
        tau = self.random.choice([0, self.tau(0, self.loop.top_tau[1]), self._any_tau()])
        return self._typed(self._anywhere(box, tau))

    def _any_tau(self):
        whole = self.random.randrange(self.loop.top_tau[1])
        return self.tau(whole, whole + 1)

    def sensed(self, state):
        if self._vertical or not self.loop.position_error:
            return state
        error_ft = self.loop.position_error * math.hypot(state["x"], state["y"])
        return state | {name: state[name] + error_ft * self.within(-1, 1) for name in "xy"}

    def controls(self, state, flown):
        """The ownship's and the intruder's: extreme, or such that the step ends on an edge."""
        low, high = self.loop.controls[flown]
        intruder = self.within(*self.loop.intruder_control)
        if low == high or self.random.random() < 0.6:
            return self.within(low, high), intruder
        if not self._vertical:
            name, unforced, gain = "heading", state["heading"] + intruder, -1
        elif self.random.random() < 0.5:
            name, unforced, gain = "own_rate", state["own_rate"], 1
        else:
            name, gain = "h", Fraction(-1, 2)
            unforced = state["h"] + state["intruder_rate"] + intruder / 2 - state["own_rate"]
        edge = self._edge_within(name, *sorted([unforced + gain * low, unforced + gain * high]))
        return (edge - unforced) / gain, intruder

    def settled(self, state):
        """The state, with either sign for a heading of ±180°; None outside the domain."""
        if not all(low <= state[name] <= high for name, (low, high) in self.loop.domain.items()):
            return None
        if abs(state.get("heading", 0)) == 180:
            return state | {"heading": state["heading"] * self.random.choice([-1, 1])}
        return state
