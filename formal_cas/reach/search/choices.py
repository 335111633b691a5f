"""What the model leaves open in one step. Each choice is a share, from 0 to 1, of its range.

A new disturbance is a row of `KINDS`, and a line of the simulator that uses its share. Every
strategy then draws and varies it.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from formal_cas.problem.model.axes import Interval
from formal_cas.problem.model.system import System
from formal_cas.reach.search import tuning


class Kind(NamedTuple):
    is_open: Callable[[System], bool]  # whether this system leaves it open
    persists: bool  # its worst case is as a rule the same for many steps
    is_smooth: bool  # a small change in it makes a small change in the step


def _is_wide(interval: Interval | tuple[int, int]) -> bool:
    return interval[0] < interval[1]


KINDS = {
    "own": Kind(lambda system: any(_is_wide(one.control) for one in system.table), True, True),
    "intruder": Kind(lambda system: _is_wide(system.intruder_control), True, True),
    "delay": Kind(lambda system: _is_wide(system.pilot.delay), True, False),
    "sensed_x": Kind(lambda system: bool(system.position_error), False, True),
    "sensed_y": Kind(lambda system: bool(system.position_error), False, True),
}
# The last chooses among advisories with equal scores.
CHOICE = np.dtype([(name, np.float32) for name in (*KINDS, "tie")])
Choices: TypeAlias = NDArray[np.void]
_NOMINAL = np.full(1, 0.5).astype(CHOICE)


def nominal_choices(count: int) -> Choices:
    """The middle of every range."""
    return _NOMINAL.repeat(count)


class Chooser:
    """Draws choices at random. Those that the system does not leave open stay nominal."""

    def __init__(self, system: System, random: np.random.Generator) -> None:
        self._random = random
        self._persistence = tuning.PERSISTENCE ** float(system.period)
        self.open = [name for name, kind in KINDS.items() if kind.is_open(system)]
        self.branches = min(1 + len(self.open), tuning.MOST_BRANCHES)

    def shares(self, count: int) -> NDArray[np.float32]:
        """Seven in eight are 0 or 1, since the worst cases lie at the ends of a range."""
        return np.asarray(8 * self._random.random(count, dtype=np.float32) - 3.5).clip(0, 1)

    def extreme(self, count: int) -> Choices:
        choices = nominal_choices(count)
        for name in self.open:
            choices[name] = self.shares(count)
        choices["tie"] = self._random.random(count, dtype=np.float32)
        return choices

    def even(self, count: int, beyond: float = 0.0) -> Choices:
        """Evenly over each range, widened by `beyond` on both sides and then clipped to it."""
        choices = nominal_choices(count)
        for name in (*self.open, "tie"):
            choices[name] = self._random.uniform(-beyond, 1 + beyond, count).clip(0, 1)
        return choices

    def next_to(self, neighbours: Choices) -> Choices:
        """For the step before or after each of these."""
        choices = self.extreme(len(neighbours))
        for name in (name for name in self.open if KINDS[name].persists):
            persists = self._random.random(len(choices), dtype=np.float32) < self._persistence
            choices[name] = np.where(persists, neighbours[name], choices[name])
        return choices
