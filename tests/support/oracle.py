"""Both closed loops, evaluated point by point, with no code of formal_cas.

The vertical system moves in Fractions, so a state that is on a cell's edge is exactly on it. The
horizontal one keeps its heading in Fractions and its position in floats, good to `SLACK_FT`.
"""

import cmath
import math
import tomllib
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

SLACK_FT = 1e-9
COC = 0
CONFLICTS = {"up": "up", "down": "down", "left": "right", "right": "left"}


def exact(number):
    """The decimal value that a number of a spec stands for."""
    return Fraction(repr(number)) if isinstance(number, float) else Fraction(number)


def as_range(value):
    low, high = value if isinstance(value, list) else (value, value)
    return exact(low), exact(high)


def clamp(value, low, high):
    return max(low, min(high, value))


class Net:
    """A .nnet file."""

    def __init__(self, path):
        lines = [line.strip() for line in Path(path).read_text().splitlines()]
        rows = [line.split(",") for line in lines if line and not line.startswith("//")]
        rows = [[float(word) for word in row if word.strip()] for row in rows]
        sizes = [int(size) for size in rows[1]]
        self.least, self.most = np.array(rows[3]), np.array(rows[4])
        self.means, self.ranges = np.array(rows[5][: sizes[0]]), np.array(rows[6][: sizes[0]])
        self.out_mean, self.out_range = rows[5][-1], rows[6][-1]
        self.layers = []
        rest = rows[7:]
        for size in sizes[1:]:
            self.layers.append((np.array(rest[:size]), np.array(rest[size : 2 * size])[:, 0]))
            rest = rest[2 * size :]

    def scores(self, points, number=None):
        """Scores of rows of inputs; exact when they are Fractions and `number` is Fraction."""
        read = np.vectorize(number, otypes=[object]) if number else np.asarray
        values = np.minimum(np.maximum(points, read(self.least)), read(self.most))
        values = (values - read(self.means)) / read(self.ranges)
        for weights, biases in self.layers[:-1]:
            values = np.maximum(values @ read(weights).T + read(biases), 0)
        weights, biases = self.layers[-1]
        values = values @ read(weights).T + read(biases)
        return values * read(self.out_range) + read(self.out_mean)

    def best(self, points, sign, barred=()):
        """For each point, every advisory with the top score. Near ties are settled exactly."""
        scores = sign * self.scores(np.array(points, dtype=float))
        scores[:, list(barred)] = -np.inf
        near = scores >= scores.max(axis=1, keepdims=True) - 1e-9
        winners = [[int(advisory) for advisory in np.flatnonzero(row)] for row in near]
        for index in np.flatnonzero(near.sum(axis=1) > 1):
            point = np.array([[Fraction(value) for value in points[index]]], dtype=object)
            row = sign * self.scores(point, Fraction)[0]
            top = max(row[advisory] for advisory in winners[index])
            winners[index] = [advisory for advisory in winners[index] if row[advisory] == top]
        return winners


@dataclass(frozen=True)
class Memory:
    """What the pilot has been told, the latest first, and whether a reversal has been spent."""

    issued: tuple
    reversed_once: bool = False
    missed: int = 0  # decisions in a row
    rate: Fraction = Fraction(0)  # of turn, in the step before; it matters only under lag


class Loop:
    """What both systems share: the spec, the networks and the pilot."""

    def __init__(self, spec_path, overrides=None):
        self.spec = tomllib.loads(Path(spec_path).read_text())
        for key, value in (overrides or {}).items():
            *tables, leaf = key.split(".")
            table = self.spec
            for name in tables:
                table = table.setdefault(name, {})
            table[leaf] = value
        self.folder = Path(spec_path).parent
        self.delta = exact(self.setting("model.delta", 0))
        delay = self.setting("pilot.delay", 0)
        self.period = exact(self.setting("model.period", 1))
        least, most = map(exact, delay if isinstance(delay, list) else (0, delay))
        self.delays = range(int(least / self.period), int(most / self.period) + 1)
        self.initial = self.spec.get("initial")
        self.horizon = self.setting("property.horizon", None)
        self.always = self.setting("property.when", "tau0") == "always"
        self.advisories = self.spec.get("advisories", self.built_in)
        self.names = [row["name"] for row in self.advisories]
        self.controls = [self._control(row) for row in self.advisories]
        self.radius = exact(self.setting("domain.range", 0))
        self.gust = exact(self.setting("model.gust", 0))
        lag = exact(self.setting("model.turn_lag", 0))
        self.response = min(1, self.period / lag) if lag else 1
        self.errors = {name: exact(off) for name, off in self.setting("sensor.error", {}).items()}
        self.dropped = self.setting("sensor.dropped", 0)
        self.equipped = self.setting("intruder.equipped", False)
        self.speeds = {}
        self._nets = {}

    def setting(self, key, default):
        table, leaf = key.split(".")
        return self.spec.get(table, {}).get(leaf, default)

    def _control(self, row):
        given = self.setting(f"model.{self.control}", {}).get(row["name"], row[self.control])
        low, high = as_range(given)
        return low - self.delta, high + self.delta

    def holds(self, state):
        """Whether the state is in the domain."""
        if self.radius:
            return self.separation(state) <= self.radius
        return all(low <= state[name] <= high for name, (low, high) in self.domain.items())

    def applies(self, state):
        return self.always or state["tau"] == 0

    def net(self, previous, tau, of_intruder=False):
        table = self.spec["networks"]
        taus, first = table.get("taus", [0]), table.get("first_index", 0)
        if table.get("tau_rounding") == "nearest":
            tau = min(taus, key=lambda value: (abs(value - tau), value))
        tau = max(value for value in taus if value <= tau)
        files = self.setting("intruder.files", table["files"]) if of_intruder else table["files"]
        if (files, previous, tau) not in self._nets:
            fields = {"prev": first + previous, "tau": tau, "tau_index": first + taus.index(tau)}
            net = self._nets[files, previous, tau] = Net(self.folder / files.format(**fields))
            if "means" in table:
                net.means, net.ranges = np.array(table["means"]), np.array(table["ranges"])
        return self._nets[files, previous, tau]

    def advise(self, previous, sensed, of_intruder=False, barred=()):
        """The advisories that may be given, for lists of previous advisories and sensed states."""
        groups = {}
        for index, state in enumerate(sensed):
            net = self.net(previous[index], state["tau"], of_intruder)
            groups.setdefault(net, []).append(index)
        sign = -1 if self.setting("networks.best", "max") == "min" else 1
        winners = [None] * len(sensed)
        for net, members in groups.items():
            points = [self.inputs(sensed[index], previous[index]) for index in members]
            for index, best in zip(members, net.best(points, sign, barred), strict=True):
                winners[index] = best
        return winners

    def barred(self, issued):
        """The advisories that the intruder may not choose, once the ownship has issued this."""
        sense = self.advisories[issued].get("sense")
        if not sense or self.setting("intruder.coordination", "none") == "none":
            return []
        return [
            at for at, row in enumerate(self.advisories) if row.get("sense") == CONFLICTS[sense]
        ]

    def inputs(self, state, previous=COC):
        """Python evaluates the tests' own expressions, so they share nothing with our parser."""
        names = {
            name: getattr(math, name) for name in ("pi", "sqrt", "hypot", "sin", "cos", "atan2")
        }
        names |= state | {name: math.radians(state.get(name, 0)) for name in ("heading", "bearing")}
        names |= {"clip": lambda value, low, high: min(max(value, low), high), "prev": previous}
        texts = self.spec["networks"]["inputs"]
        for place, advisory in enumerate(self.advisories):
            texts = [text.replace(repr(advisory["name"]), str(place)) for text in texts]
        return [1 * eval(text, names) for text in texts]

    def fresh_memory(self):
        return Memory((COC,) * (self.delays[-1] + 1))

    def issue(self, memory, advisory):
        """The memory once the network has given `advisory`; issued[d] is flown at delay d."""
        previous = memory.issued[0]
        spent = memory.reversed_once and advisory != COC
        senses = {self.advisories[one].get("sense") for one in (previous, advisory)}
        reversal = len(senses - {None}) == 2 and not self.advisories[previous].get("preventive")
        if reversal and self.setting("pilot.single_reversal", False):
            advisory, spent = (previous if spent else advisory), True
        return Memory((advisory, *memory.issued[:-1]), spent, 0, memory.rate)

    def miss(self, memory):
        again = (memory.issued[0], *memory.issued[:-1])
        return replace(memory, issued=again, missed=memory.missed + 1)

    def lagged(self, before, wanted):
        return before + self.response * (wanted - before)


def _both_ways(down, up, accel, target, **more):
    return [
        {"name": down, "accel": -accel, "target": -target, "sense": "down", **more},
        {"name": up, "accel": accel, "target": target, "sense": "up", **more},
    ]


class Vertical(Loop):
    control = "accel"
    built_in = (
        {"name": "COC", "accel": [-3, 3]},
        *_both_ways("DNC", "DND", 12.2, 0, preventive=True),
        *_both_ways("DES1500", "CL1500", 12.2, 25),
        *_both_ways("SDES1500", "SCL1500", 13.4, 25),
        *_both_ways("SDES2500", "SCL2500", 13.4, Fraction(2500, 60)),
    )

    def __init__(self, spec_path, overrides=None):
        super().__init__(spec_path, overrides)
        self.targets = [
            exact(row["target"]) if "target" in row else None for row in self.advisories
        ]
        accel = exact(self.setting("model.intruder_accel", 0))
        self.intruder_control = (-accel, accel)
        rate = exact(self.setting("model.intruder_rate", 0))
        own_rates = as_range(self.setting("domain.own_rate", ["-2500/60", "2500/60"]))
        rate = own_rates[1] if self.equipped else rate
        self.domain = {
            "h": as_range(self.setting("domain.h", [-3000, 3000])),
            "own_rate": own_rates,
            "intruder_rate": (-rate, rate),
        }
        kind = self.setting("model.tau", "continuous")
        self.whole_tau = kind != "continuous"
        top = 0 if kind == "zero" else exact(self.setting("domain.tau", 40))
        self.top_tau = (top if self.whole_tau else top - self.period, top)
        fastest = max(map(abs, self.domain["own_rate"])) + rate + self.gust
        self.entry_width = max(exact(self.setting("domain.entry", 100)), fastest * self.period)

    def next_rate(self, rate, accel, flown, previous):
        target, moved = self.targets[flown], rate + accel * self.period
        if target is not None:
            stop = min if self.advisories[flown]["sense"] == "up" else max
            met = stop(rate, target) == target
            if self.setting("pilot.response", "stop_at_target") == "full_step":
                moved = rate if met and flown == previous else moved
            else:
                moved = rate if met else stop(moved, target)
        return Fraction(clamp(moved, *self.domain["own_rate"]))

    def mirrored(self, state):
        """As the intruder sees it."""
        rates = {"own_rate": state["intruder_rate"], "intruder_rate": state["own_rate"]}
        return state | rates | {"h": -state["h"]}

    def move(self, state, flown, previous, accel, intruder_accel, gust=0, *, advised=None):
        """`advised` is what an equipped intruder flies, and its previous advisory."""
        own = self.next_rate(state["own_rate"], accel, flown, previous)
        intruder = state["intruder_rate"] + intruder_accel * self.period
        intruder = clamp(intruder, *self.domain["intruder_rate"])
        if advised:
            intruder = self.next_rate(state["intruder_rate"], intruder_accel, *advised)
        closing = (state["intruder_rate"] + intruder - state["own_rate"] - own) / 2 + gust
        h = state["h"] + closing * self.period
        tau = max(state["tau"] - self.period, 0)
        return {"h": h, "own_rate": own, "intruder_rate": intruder, "tau": tau}

    def separation(self, state):
        return abs(state["h"])

    def closest(self, state, after, _accel, _intruder_accel, gust=0):
        """The least separation of a step while the property applies; None if it never does."""
        begin = 0 if self.always else state["tau"]
        if begin > (end := self.period):
            return None
        closing = state["intruder_rate"] - state["own_rate"]
        change = (after["intruder_rate"] - after["own_rate"] - closing) / end
        times = [begin, end, clamp(-(closing + gust) / change, begin, end) if change else end]
        heights = [state["h"] + (closing + gust) * t + change * t * t / 2 for t in times]
        return max(min(heights), -max(heights), 0)


class Horizontal(Loop):
    """A state also holds the two speeds, which never change."""

    control = "turn"
    built_in = (
        {"name": "COC", "turn": 0},
        {"name": "WL", "turn": 1.5, "sense": "left"},
        {"name": "WR", "turn": -1.5, "sense": "right"},
        {"name": "SL", "turn": 3.5, "sense": "left"},
        {"name": "SR", "turn": -3.5, "sense": "right"},
    )
    whole_tau = True

    def __init__(self, spec_path, overrides=None):
        super().__init__(spec_path, overrides)
        low, high = as_range(self.setting("model.intruder_turn", 0))
        self.intruder_control = (low - self.delta, high + self.delta)
        self.speeds = {
            name: as_range(self.setting(f"model.{name}", default))
            for name, default in (("own_speed", 200), ("intruder_speed", 185))
        }
        self.position_error = self.setting("sensor.position_error", 0.0)
        self.domain = {"heading": (-180, 180)}
        for name, default in (("x", [-10000, 40000]), ("y", [-25000, 25000])):
            side = [-self.radius, self.radius] if self.radius else default
            self.domain[name] = as_range(self.setting(f"domain.{name}", side))
        self.entry_width = exact(self.setting("domain.entry", 1000))
        top = 0 if self.setting("model.tau", None) == "zero" else self.setting("domain.tau", 80)
        # On a disc τ has no greatest, and this is only as far as it is drawn.
        top = top and (self.setting("networks.taus", [0])[-1] + 12 if self.radius else exact(top))
        self.top_tau = (top, top)

    def mirrored(self, state):
        """As the intruder sees it. A quarter turn is exact, so a jump of bearing can be met."""
        quarters, rest = divmod(-state["heading"], 90)
        x, y = -state["x"], -state["y"]
        for _ in range(int(quarters) % 4):
            x, y = -y, x
        if rest:
            place = complex(x, y) * cmath.rect(1, math.radians(rest))
            x, y = place.real, place.imag
        speeds = {"own_speed": state["intruder_speed"], "intruder_speed": state["own_speed"]}
        return state | speeds | {"x": x, "y": y, "heading": -state["heading"]}

    def position(self, state, turn, intruder_turn, seconds, gust=0):
        """The intruder in the ownship's frame, as x + iy, some time into a step."""

        def flight(speed, degrees_a_second):
            half = math.radians(degrees_a_second) * seconds / 2
            return cmath.rect(speed * seconds * (math.sin(half) / half if half else 1), half)

        heading = cmath.rect(1, math.radians(state["heading"]))
        intruder = complex(state["x"], state["y"]) + gust * seconds
        intruder += heading * flight(float(state["intruder_speed"]), intruder_turn)
        frame = cmath.rect(1, math.radians(turn) * seconds)
        return (intruder - flight(float(state["own_speed"]), turn)) / frame

    def move(self, state, _flown, _previous, turn, intruder_turn, gust=0, *, advised=None):
        """The turns are those flown, after any lag. A gust is x + iy, as the step begins."""
        place = self.position(state, float(turn), float(intruder_turn), float(self.period), gust)
        heading = state["heading"] + (intruder_turn - turn) * self.period
        if abs(heading) > 180:
            heading = (heading + 180) % 360 - 180
        tau = max(state["tau"] - self.period, 0)
        return state | {"x": place.real, "y": place.imag, "heading": heading, "tau": tau}

    def separation(self, state):
        return math.hypot(state["x"], state["y"])

    def closest(self, state, after, turn, intruder_turn, gust=0):
        """The least separation seen in a step while the property applies; None if it never does."""
        if state["tau"] > 0 and not self.always:
            return self.separation(after) if after["tau"] == 0 else None
        start = complex(state["x"], state["y"])
        drift = complex(after["x"], after["y"]) * cmath.rect(1, math.radians(turn * self.period))
        drift -= start
        straight = clamp(-(start / drift).real, 0, 1) if drift else 0
        return min(
            abs(self.position(state, float(turn), float(intruder_turn), share * self.period, gust))
            for share in (0, 0.5, straight, 1)
        )

    def outside_circle(self, state):
        circle = (self.initial or {}).get("outside_circle")
        if circle is None:
            return True
        ahead = state["own_speed"] * exact(circle["time"])
        x, y = Fraction(state["x"]), Fraction(state["y"])
        return (x - ahead) ** 2 + y**2 >= (ahead + exact(circle["distance"])) ** 2


def closed_loop(spec_path, overrides=None):
    """The system of a spec file; `overrides` maps dotted keys to values."""
    system = tomllib.loads(Path(spec_path).read_text())["system"]
    return {"vertical": Vertical, "horizontal": Horizontal}[system](spec_path, overrides)
