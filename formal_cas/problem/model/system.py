"""One spec's closed loop, as data, and what a geometry adds to it as code."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from formal_cas.problem.model.advisories import Advisory
from formal_cas.problem.model.axes import Interval
from formal_cas.problem.model.clock import Clock
from formal_cas.problem.model.motion import Replaying
from formal_cas.problem.model.pilot import Move, Pilot
from formal_cas.problem.model.space import Space
from formal_cas.problem.observations.observations import Observations, read_observations
from formal_cas.problem.spec.schema import Spec
from formal_cas.problem.words.stated import Setting


@dataclass(frozen=True)
class Geometry:
    name: str
    axes: tuple[str, ...]  # plane, row, column
    state_names: tuple[str, ...]  # the same, in the order in which users read them
    control_names: tuple[str, str]  # the ownship's, the intruder's
    units: Mapping[str, str]  # of each axis, control and possible input of a network
    default_separation: int
    conflicting_senses: int  # the product of the senses of two aircraft's advisories that conflict
    replaying: Callable[["System"], Replaying]
    assumptions: Callable[["System"], list[Setting]]


@dataclass(frozen=True, eq=False)
class System:
    """A *mode* is a way of flying: as a rule, the advisory flown."""

    spec: Spec
    geometry: Geometry
    table: tuple[Advisory, ...]
    space: Space
    clock: Clock
    intruder_control: Interval
    speeds: Mapping[str, Interval]  # by key; each is constant in an encounter

    @cached_property
    def advisories(self) -> tuple[str, ...]:
        return tuple(advisory.name for advisory in self.table)

    @cached_property
    def observations(self) -> Observations:
        return read_observations(self.spec, self.geometry.axes, tuple(self.speeds), self.advisories)

    @cached_property
    def pilot(self) -> Pilot:
        senses = tuple(advisory.sense for advisory in self.table)
        preventive = tuple(place for place, one in enumerate(self.table) if one.preventive)
        least, most = (int(Fraction(delay) / self.period) for delay in self.spec.pilot.delay)
        return Pilot(
            senses,
            (least, most),
            self.spec.pilot.single_reversal,
            preventive,
            dropped=self.spec.sensor.dropped,
        )

    @property
    def required_separation(self) -> Fraction:
        return Fraction(self.spec.property.separation or self.geometry.default_separation)

    @property
    def period(self) -> Fraction:
        """The seconds that a step lasts."""
        return Fraction(self.spec.model.period)

    @property
    def step_length(self) -> Fraction:
        """How far both aircraft together fly in a step, at their greatest `speeds` and gust."""
        return self.period * (sum(fastest for _, fastest in self.speeds.values()) + self.gust)

    @property
    def units(self) -> str:
        """The unit of every length: "ft" or "m"."""
        return self.spec.units

    def unit_of(self, name: str) -> str:
        """The unit of an axis, a control or a speed, such as "m/s"."""
        return self.geometry.units[name].replace("ft", self.units)

    @property
    def position_error(self) -> Fraction:
        return Fraction(self.spec.sensor.position_error)

    @property
    def sensor_errors(self) -> tuple[Fraction, ...]:
        """For each axis, how far the sensed value may be off, on top of `position_error`."""
        return tuple(Fraction(getattr(self.spec.sensor.error, axis)) for axis in self.geometry.axes)

    @property
    def gust(self) -> Fraction:
        """The greatest speed at which the air moves the intruder against the ownship."""
        return Fraction(self.spec.model.gust)

    @property
    def turn_response(self) -> Fraction:
        """The share of the way from the last step's turn rate to the new control that is flown."""
        return self.period / max(Fraction(self.spec.model.turn_lag), self.period)

    @property
    def is_equipped(self) -> bool:
        """Whether the intruder runs a controller too. If so, `intruder_control` plays no part."""
        return self.spec.intruder.equipped

    def open_to_intruder(self, issued: int) -> tuple[int, ...]:
        """The advisories that an equipped intruder may choose, after the ownship issues this."""
        leads = self.spec.intruder.coordination == "ownship_leads"
        barred = leads * self.table[issued].sense * self.geometry.conflicting_senses
        return tuple(at for at, one in enumerate(self.table) if not barred or one.sense != barred)

    @property
    def full_step(self) -> bool:
        return self.spec.pilot.response == "full_step"

    def mode(self, move: Move) -> int:
        """Under `full_step`, an advisory that repeats the previous one is a mode of its own."""
        return move.flown + len(self.table) * (self.full_step and move.repeats)

    def flown(self, mode: int) -> Advisory:
        return self.table[mode % len(self.table)]
