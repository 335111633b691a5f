"""Many concrete encounters at once, as named tuples of arrays with a row for each encounter."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas.problem.model.system import System
from formal_cas.reach.search.choices import Choices, nominal_choices

_Table = TypeVar("_Table", bound=tuple[Any, ...])


class Swarm(NamedTuple):
    """The state of each encounter at one sample."""

    states: Floats  # [encounter, axis]
    speeds: Floats  # [encounter, speed]
    tau_steps: Floats  # τ over the period, so that a whole τ is a whole number
    pilot: Ints  # each pilot's state, as `PilotTable` numbers them
    # [encounter, aircraft]: under lag, the rates of turn just flown. None, or NaN, where not known.
    turns: Floats | None = None


class Plans(NamedTuple):
    """Whole encounters: the start of each, and every choice that the model leaves open in it."""

    starts: Swarm
    choices: Choices  # [encounter, step]
    steps: Ints  # after which it has come closest
    least: Floats  # its least separation while the property applies


def taken(table: _Table, rows: Ints | Flags) -> _Table:
    """Those rows of each array of a named tuple, and of the tuples within it."""
    rows = rows.nonzero()[0] if rows.dtype.kind == "b" else rows
    parts: list[Any] = [
        part.take(rows, 0) if isinstance(part, np.ndarray) else part and taken(part, rows)
        for part in table
    ]
    return type(table)(*parts)


def joined(tables: Sequence[_Table]) -> _Table:
    """The rows of all the tables. Where only some have an array, it is NaN for the others."""

    def column(parts: Sequence[Any]) -> Any:
        if (known := next((one for one in parts if one is not None), None)) is None:
            return None
        if isinstance(known, tuple):
            return joined(parts)
        if known.dtype.names:  # Records are joined much faster as plain bytes.
            whole = f"V{known.itemsize}"
            return np.concatenate([part.view(whole) for part in parts]).view(known.dtype)
        return np.concatenate(
            [
                np.full((len(table[0]), *known.shape[1:]), np.nan) if part is None else part
                for table, part in zip(tables, parts, strict=True)
            ]
        )

    return type(tables[0])(*map(column, zip(*tables, strict=True)))


def plans_from(system: System, starts: Swarm) -> Plans:
    """Plans that have not been flown yet."""
    count = len(starts.pilot)
    steps = np.zeros(count, dtype=np.int64)
    return Plans(starts, nominal_choices(system, count)[:, None], steps, np.full(count, np.inf))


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
