"""Many concrete encounters at once, as named tuples of arrays with a row for each encounter."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas.reach.search.choices import Choices, nominal_choices

_Table = TypeVar("_Table", bound=tuple[Any, ...])


class Swarm(NamedTuple):
    """The state of each encounter at one sample."""

    states: Floats  # [encounter, axis]
    speeds: Floats  # [encounter, speed]
    tau_steps: Floats  # τ over the period, so that a whole τ is a whole number
    pilot: Ints  # the pilot's state, as a row of `PilotTable`


class Plans(NamedTuple):
    """Whole encounters: the start of each, and every choice that the model leaves open in it."""

    starts: Swarm
    choices: Choices  # [encounter, step]
    steps: Ints  # after which it has come closest
    least: Floats  # its least separation while the property applies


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


def plans_from(starts: Swarm) -> Plans:
    """Plans that have not been flown yet."""
    count = len(starts.pilot)
    steps = np.zeros(count, dtype=np.int64)
    return Plans(starts, nominal_choices(count)[:, None], steps, np.full(count, np.inf))


def lengthened(plans: Plans, steps: int) -> Plans:
    """With choices for exactly so many steps. The last choice is repeated as needed."""
    columns = np.minimum(np.arange(steps), plans.choices.shape[1] - 1)
    return plans._replace(choices=plans.choices.take(columns, axis=1))


def closest(plans: Plans, count: int | None = None) -> Plans:
    """So many of the plans, or all of them, closest first."""
    return taken(plans, np.argsort(plans.least, kind="stable")[:count])


def one_idle(steps: Ints) -> Flags:
    """Of plans in order, the first that is closest at its start, and all that come closer later.

    Starts at the domain's edge that only fly away are many and alike, and no controller acts in
    them. They would crowd out the encounters that can still be brought closer.
    """
    return np.asarray((steps > 0) | (np.cumsum(steps == 0) == 1))


def merged(several: Sequence[Plans]) -> Plans:
    """All of the plans, closest first."""
    steps = max(plans.choices.shape[1] for plans in several)
    return closest(joined([lengthened(plans, steps) for plans in several]))
