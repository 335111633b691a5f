"""Which advisories a table may give in a part of one of its entries. Sound.

An *entry* is a grid point under "nearest", and a cell of the grid under "linear". Within a cell
the difference of two scores is linear along each axis, so it is least at a corner of the part.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import hot
from formal_cas.problem.controllers.arithmetic import Arithmetic
from formal_cas.problem.controllers.tables.table import Table
from formal_cas.queries.lattice.integer_steps import SLACK_FACTOR
from formal_cas.queries.lattice.intervals import MARGIN, UNDERFLOW


class TableParts(NamedTuple):
    scores: NDArray[np.floating[Any]]  # [grid point, advisory]
    spanned: Ints  # the inputs along which scores are interpolated
    corners: Ints  # each one's row of `scores`, from the entry's; bit k is the top of `spanned[k]`
    slack: tuple[float, float]  # of a score: a share of its size, and a constant
    greatest: float  # nothing is known of a score of this size
    shares: Floats  # [spanned input, low or high]: the part, from 0 to 1; the caller fills it
    values: Floats  # scratch: [advisory, corner]
    errors: Floats  # scratch: for each advisory


NO_TABLE = TableParts(
    *(np.zeros((0, 0), np.float32), np.zeros(0, np.int64), np.zeros(0, np.int64), (0.0, 0.0), 0.0),
    *(np.zeros((0, 2)), np.zeros((0, 0)), np.zeros(0)),
)


def table_parts_for(table: Table, arithmetic: Arithmetic) -> TableParts:
    *shape, advisories = table.scores.shape
    is_linear = table.lookup == "linear"
    spanned = [place for place, count in enumerate(shape) if is_linear and count > 1]
    corners = np.zeros(1, np.int64)
    for place in spanned:
        corners = np.append(corners, corners + np.prod(shape[place + 1 :], dtype=np.int64))
    factor = 2 * table.score_roundings * SLACK_FACTOR
    return TableParts(
        np.require(table.scores, requirements="C").reshape(-1, advisories),
        np.array(spanned, dtype=np.int64),
        corners,
        (factor * arithmetic.unit_roundoff + MARGIN, factor * arithmetic.least_normal + UNDERFLOW),
        min(arithmetic.greatest, 1e300),
        np.zeros((len(spanned), 2)),
        np.zeros((advisories, len(corners))),
        np.zeros(advisories),
    )


@hot
def unbeaten_in_part(table: TableParts, entry: int, candidates: int) -> int:
    """Those of the candidates that no other one beats all over `table.shares` of the entry."""
    values, errors, count, rest = table.values, table.errors, len(table.corners), candidates
    while rest:
        a, rest, size = np.uint64(trailing_zeros(rest)), rest & (rest - 1), 0.0
        for corner in range(count):
            values[a, corner] = table.scores[np.uint64(entry + table.corners[corner]), a]
            size = max(size, abs(values[a, corner]))
        errors[a] = table.slack[0] * size + table.slack[1] if size < table.greatest else np.inf
        for axis in range(len(table.spanned)):
            low, high, bit = table.shares[axis, 0], table.shares[axis, 1], 1 << axis
            for pair in range(count >> 1):
                bottom = np.uint64(pair + (pair & -bit))
                top = bottom + np.uint64(bit)
                start, rise = values[a, bottom], values[a, top] - values[a, bottom]
                values[a, bottom], values[a, top] = start + low * rise, start + high * rise
    found = rest = candidates
    while rest:
        a, rest = np.uint64(trailing_zeros(rest)), rest & (rest - 1)
        rivals = found & ~(1 << np.int64(a))
        while rivals:
            b, rivals, corner = np.uint64(trailing_zeros(rivals)), rivals & (rivals - 1), 0
            while corner < count and values[b, corner] - values[a, corner] > errors[a] + errors[b]:
                corner += 1
            if corner == count:
                found, rivals = found & ~(1 << np.int64(a)), 0  # type: ignore[assignment]
    return found
