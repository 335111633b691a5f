"""What the model leaves open in one step. Each choice is a share, from 0 to 1, of its range.

A new disturbance is a row of `kinds_of`, and a line of the simulator that uses its share. Every
strategy then draws and varies it.
"""

from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from formal_cas.problem.model.axes import COLUMN, PLANE, ROW, Interval
from formal_cas.problem.model.system import System
from formal_cas.reach.search import tuning

# Just short of a whole sensor error or gust, so that rounding cannot take it out of range.
LIMIT_USED = 0.99999
SENSED = {ROW: "sensed_row", COLUMN: "sensed_column", PLANE: "sensed_plane"}
# Begins the name of an equipped intruder's choice.
INTRUDER = "intruder_"
# These are held for every system. The others are held only where open, as each one costs time.
_ALWAYS_HELD = ("own", "intruder", "delay", SENSED[ROW], SENSED[COLUMN])

Choices: TypeAlias = NDArray[np.void]


class Kind(NamedTuple):
    is_open: bool  # the system leaves it open
    persists: bool = True  # its worst case is as a rule the same for many steps
    is_smooth: bool = True  # a small change in it makes a small change in the step
    has_ends: bool = True  # its worst cases lie at 0 and 1, which is not so for a direction
    sways_advice: bool = False


def _is_wide(interval: Interval | tuple[int, int]) -> bool:
    return interval[0] < interval[1]


def sensed_axes(system: System) -> list[int]:
    """The axes along which the sensors may be wrong."""
    positions = system.space.entry.axes if system.position_error else ()
    return [axis for axis in SENSED if system.sensor_errors[axis] or axis in positions]


def kinds_of(system: System) -> dict[str, Kind]:
    """The choices that a step of this system holds, by name."""
    is_wide, is_equipped = any(_is_wide(one.control) for one in system.table), system.is_equipped
    of_each_aircraft = {
        "delay": Kind(_is_wide(system.pilot.delay), is_smooth=False),
        **{
            name: Kind(axis in sensed_axes(system), any(system.sensor_errors), sways_advice=True)
            for axis, name in SENSED.items()
        },
        # Under coordination, what the ownship issues limits the intruder's advice.
        "missed": Kind(bool(system.pilot.dropped), is_smooth=False, sways_advice=is_equipped),
    }
    is_level = len(system.space.entry.axes) > 1
    kinds = {
        "own": Kind(is_wide),
        "intruder": Kind(is_wide if is_equipped else _is_wide(system.intruder_control)),
        **of_each_aircraft,
        **{INTRUDER + name: kind for name, kind in of_each_aircraft.items() if is_equipped},
        "gust": Kind(bool(system.gust)),
        "gust_direction": Kind(bool(system.gust) and is_level, has_ends=False),
    }
    return {name: kind for name, kind in kinds.items() if kind.is_open or name in _ALWAYS_HELD}


@lru_cache(maxsize=4)
def _nominal(system: System) -> Choices:
    """The last share chooses among advisories with equal scores."""
    return np.full(1, 0.5).astype([(name, np.float32) for name in (*kinds_of(system), "tie")])


def nominal_choices(system: System, count: int) -> Choices:
    """The middle of every range: no sensor error, no gust, and no missed decision."""
    return _nominal(system).repeat(count)


class Chooser:
    """Draws choices at random. Those that the system does not leave open stay nominal."""

    def __init__(self, system: System, random: np.random.Generator) -> None:
        self._system, self._random = system, random
        self._persistence = tuning.PERSISTENCE ** float(system.period)
        self.open = {name: kind for name, kind in kinds_of(system).items() if kind.is_open}
        self.branches = min(1 + len(self.open), tuning.MOST_BRANCHES)

    def shares(self, name: str, count: int) -> NDArray[np.float32]:
        """Seven in eight are 0 or 1, where the worst cases lie at the ends of the range."""
        shares = self._random.random(count, dtype=np.float32)
        return np.asarray(8 * shares - 3.5).clip(0, 1) if self.open[name].has_ends else shares

    def extreme(self, count: int) -> Choices:
        choices = nominal_choices(self._system, count)
        for name in self.open:
            choices[name] = self.shares(name, count)
        choices["tie"] = self._random.random(count, dtype=np.float32)
        return choices

    def even(self, count: int, beyond: float = 0.0) -> Choices:
        """Evenly over each range, widened by `beyond` on both sides and then clipped to it."""
        choices = nominal_choices(self._system, count)
        for name in (*self.open, "tie"):
            choices[name] = self._random.uniform(-beyond, 1 + beyond, count).clip(0, 1)
        return choices

    def next_to(self, neighbours: Choices) -> Choices:
        """For the step before or after each of these."""
        choices = self.extreme(len(neighbours))
        for name in (name for name, kind in self.open.items() if kind.persists):
            persists = self._random.random(len(choices), dtype=np.float32) < self._persistence
            choices[name] = np.where(persists, neighbours[name], choices[name])
        return choices
