"""Many concrete encounters at once: where they are, and what is left to chance in them."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas.problem.model.system import System

# What is open in one second, each as a share from 0 to 1 of its range.
CHOICE = np.dtype(
    [(name, np.float32) for name in ("own", "intruder", "delay", "sensed_x", "sensed_y", "tie")]
)
Choices: TypeAlias = NDArray[np.void]
_Table = TypeVar("_Table", bound=tuple[Any, ...])
_NOMINAL = np.full(1, 0.5).astype(CHOICE)
_MOST_BRANCHES = 5
# These choices are the same as a second before, this often.
_PERSISTENT, _PERSISTENCE = ("own", "intruder", "delay"), 0.75


class Swarm(NamedTuple):
    states: Floats  # [encounter, axis]
    speeds: Floats  # [encounter, speed]
    tau: Floats
    pilot: Ints


class Plans(NamedTuple):
    """All that decides each of several encounters."""

    starts: Swarm
    choices: Choices  # [encounter, second]
    steps: Ints  # after which it has come closest
    least_ft: Floats


def taken(table: _Table, rows: Ints | Flags) -> _Table:
    """Those rows of each array of a named tuple, and of the tuples within it."""
    rows = np.flatnonzero(rows) if rows.dtype == np.bool_ else rows
    return type(table)(
        *(taken(part, rows) if isinstance(part, tuple) else part.take(rows, 0) for part in table)
    )


def joined(tables: Sequence[_Table]) -> _Table:
    columns = zip(*tables, strict=True)
    return type(tables[0])(
        *(joined(one) if isinstance(one[0], tuple) else np.concatenate(one) for one in columns)
    )


def nominal_choices(count: int) -> Choices:
    """The middle of every range."""
    return _NOMINAL.repeat(count)


def lengthened(plans: Plans, seconds: int) -> Plans:
    """With choices for exactly so many seconds. The last is kept up."""
    columns = np.minimum(np.arange(seconds), plans.choices.shape[1] - 1)
    return plans._replace(choices=plans.choices.take(columns, axis=1))


def merged(several: Sequence[Plans]) -> Plans:
    """Closest first."""
    seconds = max(plans.choices.shape[1] for plans in several)
    plans = joined([lengthened(plans, seconds) for plans in several])
    return taken(plans, np.argsort(plans.least_ft, kind="stable"))


class Chooser:
    """Draws choices: mostly the ends of each range, where the worst cases lie."""

    def __init__(self, system: System, random: np.random.Generator) -> None:
        self._random = random
        is_open = {
            "own": any(one.control[0] < one.control[1] for one in system.table),
            "intruder": system.intruder_control[0] < system.intruder_control[1],
            "delay": system.pilot.delay[0] < system.pilot.delay[1],
            "sensed_x": bool(system.position_error),
            "sensed_y": bool(system.position_error),
        }
        self.open = [name for name, holds in is_open.items() if holds]
        self.branches = min(1 + len(self.open), _MOST_BRANCHES)

    def shares(self, count: int) -> NDArray[np.float32]:
        return np.asarray(8 * self._random.random(count, dtype=np.float32) - 3.5).clip(0, 1)

    def fresh(self, count: int) -> Choices:
        choices = nominal_choices(count)
        for name in self.open:
            choices[name] = self.shares(count)
        choices["tie"] = self._random.random(count, dtype=np.float32)
        return choices

    def even(self, count: int) -> Choices:
        """With most of them inside their ranges."""
        choices = self.fresh(count)
        for name in self.open:
            choices[name] = self._random.uniform(-0.25, 1.25, count).clip(0, 1)
        return choices

    def next_to(self, neighbours: Choices) -> Choices:
        """For the second before or after each of these."""
        choices = self.fresh(len(neighbours))
        for name in (name for name in self.open if name in _PERSISTENT):
            persists = self._random.random(len(choices), dtype=np.float32) < _PERSISTENCE
            choices[name] = np.where(persists, neighbours[name], choices[name])
        return choices
