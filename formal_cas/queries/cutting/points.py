"""Points that break a case. Floats propose them, and only exact evaluation accepts one.

A *position* is a point's place in the case's box, from 0 to 1 along each variable.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.problem.model.inputs import ANGLES
from formal_cas.problem.rules.case import Case, Point
from formal_cas.queries.bounds.box import nearest_float
from formal_cas.queries.witness import roundings

# A sample reaches this far beyond each side and is then clipped, so a third of its coordinates lie
# on a face. A piecewise-linear function is often at its extreme there.
_OVERSHOOT = 0.25
# A climb tries this many points around the best so far, at each of some ever shorter distances.
_CLIMB_POINTS, _CLIMB_STEPS, _FIRST_STEP, _SHRINK = 32, 8, 0.1, 0.3


class Points:
    def __init__(self, case: Case, seed: int) -> None:
        self._case, self._random = case, np.random.default_rng(seed)
        self._low, self._high = (
            np.array([[*map(nearest_float, side)] for side in case.box]).reshape(-1, 2).T
        )
        table = [
            [*map(nearest_float, (one.constant, *one.coefficients))] for one in case.comparisons
        ]
        self._comparisons = np.array(table).T

    def sample(self, count: int) -> Point | None:
        spread = self._random.uniform(-_OVERSHOOT, 1 + _OVERSHOOT, (count, len(self._low)))
        position, margin = self._best(spread)
        return self.near(position) if margin >= 0 else None

    def near(self, position: Floats) -> Point | None:
        """A witness by a position that seems to be one.

        It first climbs away from the boundary, so that the point survives printing and float32.
        """
        climbed = position
        for step in range(_CLIMB_STEPS):
            moves = self._random.uniform(-1, 1, (_CLIMB_POINTS, len(position)))
            climbed, _ = self._best(
                np.vstack([climbed, climbed + moves * _FIRST_STEP * _SHRINK**step])
            )
        return self.at([*map(Fraction, climbed)]) or self.at([*map(Fraction, position)])

    def at(self, position: Sequence[Fraction]) -> Point | None:
        """The point at an exact position, or one of fewer decimals, if it breaks the case."""
        case = self._case
        sides = zip(position, case.box, strict=True)
        point = tuple(low + share * (high - low) for share, (low, high) in sides)
        if not case.is_broken_at(point):
            return None
        return next(
            (p for p in roundings(case.box, point) if p == point or case.is_broken_at(p)), point
        )

    def _best(self, positions: Floats) -> tuple[Floats, float]:
        """The one whose least comparison is greatest, and that value."""
        positions = np.clip(positions, 0.0, 1.0)
        with np.errstate(all="ignore"):  # An overflow only makes a poor proposal.
            points = self._low + positions * (self._high - self._low)
            outputs = self._case.controller.outputs(approximate_inputs(self._case, points))
            margins = (self._comparisons[0] + outputs @ self._comparisons[1:]).min(axis=1)
        best = int(np.argmax(np.nan_to_num(margins, nan=-np.inf)))
        return positions[best], float(margins[best])


def approximate_inputs(case: Case, points: Floats) -> Floats:
    """What the controller is given at each row of `points`, in float64."""
    columns = np.where([name in ANGLES for name in case.variables], np.radians(points), points)
    if case.observations is None:
        return columns
    named = dict(zip(case.variables, columns.T, strict=True))
    return case.observations.values_of(named, case.previous, len(points))
