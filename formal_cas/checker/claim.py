"""What spec.toml claims: the system, its starts and the property."""

import re
import tomllib
from decimal import Decimal
from fractions import Fraction
from typing import Any

from .intervals import Interval, hull, show
from .rejection import number, reading, require, typed, whole

TOP_RATE = Fraction(2500, 60)
# Each advisory's sense (up or left is 1), and the middle of its range of controls.
VERTICAL = {"COC": (0, "0"), "DNC": (-1, "-12.2"), "DND": (1, "12.2")}
VERTICAL |= {"DES1500": (-1, "-12.2"), "CL1500": (1, "12.2"), "SDES1500": (-1, "-13.4")}
VERTICAL |= {"SCL1500": (1, "13.4"), "SDES2500": (-1, "-13.4"), "SCL2500": (1, "13.4")}
HORIZONTAL = {"COC": (0, "0"), "WL": (1, "1.5"), "WR": (-1, "-1.5")}
HORIZONTAL |= {"SL": (1, "3.5"), "SR": (-1, "-3.5")}

AXES = {"vertical": ("intruder_rate", "own_rate", "h"), "horizontal": ("heading", "x", "y")}

# The known keys, of both systems and of one. No claim rests on grid.*, solver.* or limits.*.
COMMON_KEYS = """format name system networks.files networks.first_index networks.inputs
    networks.means networks.ranges networks.best model.delta pilot.delay pilot.single_reversal
    initial.tau property.separation property.when property.horizon grid.preset grid.refine
    grid.tighten solver.milp solver.cross_check solver.open_queries solver.exact solver.seed
    limits.seconds limits.memory_gb limits.graph_nodes"""
VERTICAL_KEYS = """model.tau model.intruder_rate model.intruder_accel pilot.response initial.h
    initial.own_rate initial.intruder_rate grid.h grid.own_rate grid.intruder_rate
    grid.tau_phases"""
HORIZONTAL_KEYS = """networks.taus model.own_speed model.intruder_speed sensor.position_error
    initial.x initial.y initial.heading initial.outside_circle.time initial.outside_circle.distance
    grid.x grid.y grid.heading"""
KEYS = {
    "vertical": [*VERTICAL_KEYS.split(), *(f"model.accel.{name}" for name in VERTICAL)],
    "horizontal": [*HORIZONTAL_KEYS.split(), *(f"model.turn.{name}" for name in HORIZONTAL)],
}
DEFAULTS: dict[str, Any] = dict.fromkeys(
    COMMON_KEYS.split() + KEYS["vertical"] + KEYS["horizontal"]
)
DEFAULTS |= {"format": 1, "networks.first_index": 0, "networks.best": "max", "model.delta": 0}
DEFAULTS |= {"model.tau": "continuous", "model.intruder_rate": 0, "model.intruder_accel": 0}
DEFAULTS |= {"model.own_speed": 200, "model.intruder_speed": 185, "sensor.position_error": 0}
DEFAULTS |= {"pilot.delay": 0, "pilot.single_reversal": False, "pilot.response": "stop_at_target"}
DEFAULTS |= {"property.when": "tau0", "grid.tau_phases": 1}


class Claim:
    def __init__(self, content: bytes) -> None:
        document = tomllib.loads(content.decode(), parse_float=Decimal)
        given = _flatten(document)
        self._values = values = DEFAULTS | given
        whole(values["format"], 1, 1)
        self.name = typed(values["name"], str)
        self.system = self._choice("system", *AXES)
        for key, value in given.items():
            require(key in DEFAULTS, f"{key} is not a known key")
            in_use = key in COMMON_KEYS.split() or key in KEYS[self.system]
            require(in_use or value == DEFAULTS[key], f"{key} belongs to the other system")
        self.vertical = self.system == "vertical"
        self.axes = AXES[self.system]
        self._read_motion()
        self._read_pilot()
        self._read_starts("initial" in document)
        self._read_networks()
        self.always = self._choice("property.when", "tau0", "always") == "always"
        self.separation_ft = self._size("property.separation", 100 if self.vertical else 500)
        require(self.separation_ft > 0, "property.separation is 0")
        self.horizon: int | None = values["property.horizon"]
        if self.horizon is not None:
            applies = whole(self.horizon, 0, 10**9) >= self.start_tau.low
            require(applies or self.always, "the horizon ends before τ = 0")

    def _read_motion(self) -> None:
        self.delta = self._size("model.delta")
        self.own_speed = self._size("model.own_speed")
        self.intruder_speed = self._size("model.intruder_speed")
        self.position_error = self._size("sensor.position_error")
        rate, accel = self._size("model.intruder_rate"), self._size("model.intruder_accel")
        table = VERTICAL if self.vertical else HORIZONTAL
        self.advisories = list(table)
        self.senses = [sense for sense, _ in table.values()]
        self.controls = []
        spread = hull(-self.delta, self.delta)
        for name, (_, middle) in table.items():
            usual = hull(-3, 3) if self.vertical and name == "COC" else hull(Fraction(middle))
            key = f"model.{'accel' if self.vertical else 'turn'}.{name}"
            self.controls.append(self._range(key, usual) + spread)
        self.intruder_control = hull(-accel, accel) if self.vertical else spread
        # The bounds keep ticks within 64 bits, and turns where the formulas hold.
        limit = 10**7 if self.vertical else 30
        greatest = max(control.farthest for control in (*self.controls, self.intruder_control))
        require(greatest <= limit, f"a control is greater than {limit}")
        if self.vertical:
            self.domain = [hull(-rate, rate), hull(-TOP_RATE, TOP_RATE), hull(-3000, 3000)]
        else:
            self.domain = [hull(-180, 180), hull(-10000, 40000), hull(-25000, 25000)]

    def _read_pilot(self) -> None:
        delay = self._values["pilot.delay"]
        with reading("pilot.delay"):
            least, most = (0, delay) if type(delay) is int else delay
            self.delays = range(whole(least, 0, 6), whole(most, least, 6) + 1)
        self.single_reversal = typed(self._values["pilot.single_reversal"], bool)
        self.response = self._choice("pilot.response", "stop_at_target", "full_step")
        self.full_step = self.response == "full_step"
        require(most == 0 or not self.full_step, "full_step is defined for delay 0 only")

    def _read_starts(self, has_initial: bool) -> None:
        self.entry = not has_initial
        integer = self._choice("model.tau", "continuous", "integer") == "integer"
        self.whole_tau = integer or not self.vertical
        self.taus = hull(0, 40 if self.vertical else 80)
        greatest = hull(self.taus.high) if self.whole_tau else hull(39, 40)
        self.start_tau = self._range("initial.tau", greatest, self.taus)
        ends_whole = self.start_tau.rounded(1) == self.start_tau
        require(ends_whole or not self.whole_tau, "initial.tau is not whole")
        self.start_box = [
            self._range(f"initial.{axis}", span, span)
            for axis, span in zip(self.axes, self.domain, strict=True)
        ]
        self.circle = None  # the x of its centre, and its radius
        keys = ("initial.outside_circle.time", "initial.outside_circle.distance")
        if any(self._values[key] is not None for key in keys):
            centre = self.own_speed * self._size(keys[0])
            self.circle = (centre, centre + self._size(keys[1]))

    def _read_networks(self) -> None:
        values = self._values
        self.inputs = typed(values["networks.inputs"], list)
        forms = [(*self.axes, "tau"), ("h", "own_rate", "tau")] if self.vertical else [self.axes]
        require(sorted(self.inputs) in map(sorted, forms), "networks.inputs is not valid")
        self.least_wins = self._choice("networks.best", "max", "min") == "min"
        self.scaling = None  # a mean and a range for each input
        if values["networks.means"] is not None or values["networks.ranges"] is not None:
            rows = zip(
                values["networks.means"], values["networks.ranges"], self.inputs, strict=True
            )
            self.scaling = [(number(mean), number(size)) for mean, size, _ in rows]
        taus = [0] if self.vertical else typed(values["networks.taus"], list)
        self._network_taus = [whole(tau, 0, 10**9) for tau in taus]
        require(0 in self._network_taus, "networks.taus has no network for τ = 0")
        self._files = typed(values["networks.files"], str)
        self._first_index = whole(values["networks.first_index"], -(10**9), 10**9)

    def network_file(self, previous: int, tau: Fraction | int) -> str:
        rounded = max(value for value in self._network_taus if value <= tau)
        fields = {"prev": self._first_index + previous, "tau": rounded}
        return re.sub(
            r"\{(prev|tau)(?::([0-9]{0,3}d?))?\}",
            lambda field: format(fields[field[1]], field[2] or ""),
            self._files,
        )

    def sentences(self) -> list[str]:
        """The claim in words: everything in the spec that its truth depends on."""
        when = "at any instant" if self.always else "at any instant at which τ = 0"
        steps = f"for {self.horizon} step{'s' * (self.horizon != 1)}"
        span = "for all time" if self.horizon is None else steps
        box = ", ".join(f"{a} {s}" for a, s in zip(self.axes, self.start_box, strict=True))
        starts = f"Starts: {box}, τ {self.start_tau} ({'whole' if self.whole_tau else 'real'})"
        if self.circle:
            starts += ", at least {1} ft from ({0}, 0)".format(*map(show, self.circle))
        starts += "; or the entry layer at any τ." if self.entry else "; until the domain is left."
        pairs = zip(self.advisories, self.controls, strict=True)
        motion = ", ".join(f"{name} {control}" for name, control in pairs)
        motion += f"; the intruder's {self.intruder_control}"
        if self.vertical:
            motion = f"Accelerations in ft/s²: {motion}. Response: {self.response}."
        else:
            motion = (
                f"Turn rates in °/s: {motion}. Speeds: {show(self.own_speed)} and the intruder's "
                f"{show(self.intruder_speed)} ft/s. Sensor error: {show(self.position_error)}."
            )
        networks = f"Networks: {self._files}, COC as {self._first_index}"
        networks += "" if self.vertical else f", for τ from {self._network_taus}"
        networks += f", on ({', '.join(self.inputs)})"
        if self.scaling:
            scales = (f"(· − {show(mean)}) / {show(size)}" for mean, size in self.scaling)
            networks += f" scaled as {', '.join(scales)}"
        return [
            f"Property: no {self.system} separation below {show(self.separation_ft)} ft {when}, "
            f"{span}.",
            starts,
            f"{motion} The ranges include δ = {show(self.delta)}.",
            f"Pilot: a delay of {hull(*self.delays)} s; "
            f"{'a single reversal' if self.single_reversal else 'any reversals'}.",
            f"{networks}; the {'least' if self.least_wins else 'greatest'} score wins.",
        ]

    def _choice(self, key: str, *choices: str) -> str:
        require(self._values[key] in choices, f"{key} is not one of {', '.join(choices)}")
        return str(self._values[key])

    def _size(self, key: str, absent: int | None = None) -> Fraction:
        with reading(key):
            size = number(absent if self._values[key] is None else self._values[key])
            require(0 <= size <= 10**7, "it is out of range")
            return size

    def _range(self, key: str, absent: Interval, limits: Interval | None = None) -> Interval:
        value = self._values[key]
        if value is None:
            return absent
        with reading(key):
            span = Interval(*map(number, value if type(value) is list else (value, value)))
            require(span.low <= span.high and span in (limits or span), "it is out of range")
            return span


def later(tau: Interval) -> Interval:
    """The range of τ a second later."""
    return hull(max(tau.low - 1, Fraction(0)), max(tau.high - 1, Fraction(0)))


def _flatten(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for key, value in table.items():
        name = prefix + key
        require("." not in key, f"{name!r} is not a known key")
        if type(value) is dict:
            require(any(k.startswith(f"{name}.") for k in DEFAULTS), f"{name} is not a known table")
            flat.update(_flatten(value, f"{name}."))
        else:
            flat[name] = value
    return flat
