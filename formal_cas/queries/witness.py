"""Points at which an advisory wins. Floats propose them; only exact evaluation accepts one."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.problem.controllers.exact import output_bounds
from formal_cas.queries.bounds.box import Box
from formal_cas.queries.query import AnyQuery, Point, Query
from formal_cas.queries.solvers.exact_forms import UnitBox

_ROUNDS = 6
_SHRINK = 0.4
_SCATTERED_POINTS = 48
_MOST_CORNERS = 64


def find_witness(query: Query) -> Point | None:
    """Search the box in ever smaller patterns round the best point so far. Deterministic."""
    unit_box = UnitBox(query.network, query.box)
    best = np.full(unit_box.dimensions, 0.5)
    for step in range(_ROUNDS):
        positions = np.clip(best + pattern(unit_box.dimensions) * _SHRINK**step, 0.0, 1.0)
        with np.errstate(all="ignore"):  # an overflow only makes a poor proposal
            outputs = query.network.outputs(unit_box.approximate_points(positions))
            rivals = np.delete(outputs, query.advisory, axis=1).max(axis=1, initial=-np.inf)
            leads = outputs[:, query.advisory] - rivals
        best = positions[np.argmax(leads)]
        if leads.max() > 0:
            break
    point = unit_box.point([Fraction(coordinate) for coordinate in best])
    return _simplified(query, point) if wins(query, point) else None


def witness_near(query: AnyQuery, position: Sequence[Fraction]) -> Point | None:
    """A witness at a solver's position in the unit box, or at simple fractions close to it.

    Where an advisory only ties, the tie is often at such a fraction, and a float misses it.
    """
    unit_box = UnitBox(query.network, query.box)
    for nudged in (position, [coordinate.limit_denominator(10**6) for coordinate in position]):
        if wins(query, point := unit_box.point(nudged)):
            return _simplified(query, point)
    return None


def wins(query: AnyQuery, point: Point) -> bool:
    inside = all(low <= value <= high for value, (low, high) in zip(point, query.box, strict=True))
    outputs = output_bounds(query.network, [(value, value) for value in point])
    return inside and all(one.is_met_throughout(outputs) for one in query.comparisons)


def _simplified(query: AnyQuery, witness: Point) -> Point:
    """A witness of few decimals if there is one nearby, so that it still wins when printed."""
    return next(
        (p for p in roundings(query.box, witness) if p == witness or wins(query, p)), witness
    )


def roundings(box: Box, point: Point) -> Iterator[Point]:
    """Points of the box with few decimals, ever nearer to this one."""
    for decimals in (3, 6, 9, 12):
        yield tuple(
            min(max(round(value, decimals), low), high)
            for value, (low, high) in zip(point, box, strict=True)
        )


@cache
def pattern(dimensions: int) -> Floats:
    """Offsets in [-1/2, 1/2]: the centre, the corners, and an even scatter between them."""
    numbers = np.arange(min(2**dimensions, _MOST_CORNERS))[:, None]
    corners = (numbers >> np.arange(dimensions)) & 1
    # Multiples of unrelated irrationals fill a cube evenly.
    strides = 2.0 ** (np.arange(1, dimensions + 1) / (dimensions + 1))
    scatter = (0.5 + np.arange(_SCATTERED_POINTS)[:, None] * strides) % 1.0
    return np.vstack([scatter, corners]) - 0.5
