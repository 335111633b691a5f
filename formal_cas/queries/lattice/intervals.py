"""Bounds the observations over a box of variables, by interval arithmetic. Sound.

Unlike affine forms, intervals never grow when the box shrinks. So a checker that tests a smaller
box excludes at least as much.
"""

import math
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import hot, inlined
from formal_cas.problem.observations.observations import Observations

# Each result is widened by this share of its size: thousands of times any rounding, in the
# library's functions too, and here or in a checker.
MARGIN = 2.0**-40
UNDERFLOW = 1e-250
_KINDS = ("variable", "+", "-", "*", "/", "abs", "min", "max", "sqrt", "sin", "cos", "atan2")
_VARIABLE, _ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _ABS, _MIN, _MAX, _SQRT, _SIN, _COS, _ATAN2 = range(
    12
)


class Intervals(NamedTuple):
    """The observations as the kernels read them, with the scratch arrays of one thread."""

    variables: Floats  # [variable, low or high], with angles in radians; the caller fills it
    steps: Ints  # [step]: its kind, its row, its operands' rows, and its variable or atan2's bit
    results: Ints  # each observation's row
    rows: Floats  # [operation, low or high]. Those of constants are filled in at the start.


def intervals_for(observations: Observations, previous: int) -> Intervals:
    operations, steps, bit = observations.program.operations, [], 1
    rows = np.zeros((len(operations), 2))
    for row, (kind, operands, number, name) in enumerate(operations):
        if kind in _KINDS:
            first, last = (operands[0], operands[-1]) if operands else (row, row)
            detail = observations.variables.index(name) if name else bit
            steps.append((_KINDS.index(kind), row, first, last, detail))
            bit <<= kind == "atan2"
        else:
            known = {"pi": math.pi, "prev": previous, "prev==": previous == number}
            value = float(known.get(kind, number))
            margin = MARGIN * abs(value) + UNDERFLOW
            rows[row] = value - margin, value + margin
    return Intervals(
        np.zeros((len(observations.variables), 2)),
        np.array(steps, dtype=np.int64).reshape(-1, 5),
        np.array(observations.program.results),
        rows,
    )


@inlined
def widened(low: float, high: float, extra: float) -> tuple[float, float]:
    """By the margin and `extra`. After an overflow or a NaN it is all the reals."""
    margin = MARGIN * max(abs(low), abs(high)) + extra + UNDERFLOW
    return (low - margin, high + margin) if low <= high and margin < np.inf else (-np.inf, np.inf)


@inlined
def _hull(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    if math.isnan(a + b + c + d):
        return -np.inf, np.inf
    return min(min(a, b), min(c, d)), max(max(a, b), max(c, d))


@inlined
def _wave(low: float, high: float, is_sine: bool) -> tuple[float, float]:
    error = MARGIN * (1 + max(abs(low), abs(high)))
    if not high - low + error < math.tau:
        return -1 - MARGIN, 1 + MARGIN
    ends = (math.sin(low), math.sin(high)) if is_sine else (math.cos(low), math.cos(high))
    # In turns from a peak. Where rounding hides a peak, an end is within the error of it.
    start, stop = low / math.tau - 0.25 * is_sine, high / math.tau - 0.25 * is_sine
    least = -1.0 if np.ceil(start - 0.5) <= stop - 0.5 else min(ends[0], ends[1])
    most = 1.0 if np.ceil(start) <= stop else max(ends[0], ends[1])
    return least - error, most + error


@inlined
def _angle(y0: float, y1: float, x0: float, x1: float, is_below: bool) -> tuple[float, float, bool]:
    """The range of atan2, and whether it jumps. If so, the range is that on one side."""
    if y0 <= 0 <= y1 and x0 <= 0:
        if x1 >= 0:
            return -math.pi, math.pi, False
        if is_below:
            return -math.pi, -math.atan2(abs(y0), x1), True
        return math.atan2(abs(y1), x1), math.pi, True
    low, high = _hull(
        math.atan2(y0, x0), math.atan2(y0, x1), math.atan2(y1, x0), math.atan2(y1, x1)
    )
    return low, high, False


@hot
def bound_observations(intervals: Intervals, below: int) -> int:
    """Fill the rows. Gives a bit for each atan2 that jumps in the box.

    Such an atan2 is bounded below its jump if `below` has its bit, and otherwise above.
    """
    steps, rows, jumps = intervals.steps, intervals.rows, 0
    for step in range(len(steps)):
        kind, row, detail = steps[step, 0], np.uint64(steps[step, 1]), steps[step, 4]
        first, last = np.uint64(steps[step, 2]), np.uint64(steps[step, 3])
        a0, a1, b0, b1, extra = rows[first, 0], rows[first, 1], rows[last, 0], rows[last, 1], 0.0
        if kind == _VARIABLE:
            low, high = intervals.variables[detail, 0], intervals.variables[detail, 1]
        elif kind == _ADD:
            low, high = a0 + b0, a1 + b1
        elif kind == _SUBTRACT:
            low, high = a0 - b1, a1 - b0
        elif kind == _MULTIPLY:
            low, high = _hull(a0 * b0, a0 * b1, a1 * b0, a1 * b1)
            low = max(a0, -a1, 0.0) ** 2 if first == last else low
        elif kind == _DIVIDE:
            low, high = _hull(a0 / b0, a0 / b1, a1 / b0, a1 / b1)
            low, high = (-np.inf, np.inf) if b0 <= 0 <= b1 else (low, high)
        elif kind == _ABS:
            low, high = max(a0, -a1, 0.0), max(-a0, a1)
        elif kind == _MIN:
            low, high = min(a0, b0), min(a1, b1)
        elif kind == _MAX:
            low, high = max(a0, b0), max(a1, b1)
        elif kind == _SQRT:
            low, high = math.sqrt(max(a0, 0.0)), math.sqrt(max(a1, 0.0))
        elif kind == _ATAN2:
            low, high, is_cut = _angle(a0, a1, b0, b1, below & detail != 0)
            jumps, extra = jumps | detail * is_cut, MARGIN
        else:
            low, high = _wave(a0, a1, kind == _SIN)
        rows[row, 0], rows[row, 1] = widened(low, high, extra)
    return jumps


@inlined
def next_sides(below: int, jumps: int) -> int:
    """The next value of `below` to try, or 0 when all have been. The last atan2 changes first."""
    untried = jumps & ~below
    while untried & (untried - 1):
        untried &= untried - 1
    return below & (untried - 1) | untried if untried else 0
