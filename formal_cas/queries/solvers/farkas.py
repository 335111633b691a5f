"""Farkas multipliers: a short proof that some forms cannot all be >= 0 in the unit box.

If a sum of the forms with non-negative weights is negative throughout the box, then at every point
one of the forms is. Some forms may be *strict*, and have to be above 0. If one of those has weight,
a sum that is never positive will do. Solvers only suggest the weights; each set returned has been
checked exactly.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from formal_cas._interrupts import on_a_new_thread
from formal_cas.problem.controllers.exact import Integers
from formal_cas.queries.query import SolverSettings
from formal_cas.queries.solvers.exact_forms import Forms, as_floats, magnitude
from formal_cas.queries.solvers.smt import linear_term, satisfy

# A row of `Forms`, and its denominator.
Form: TypeAlias = tuple[Integers, int]

# The size of the least multiplier, in bits, at each attempt to round a suggestion.
_PRECISIONS = (0, 4, 8, 16, 32, 64, 128)
_NEGLIGIBLE_DUAL = 1e-12


def refutes(forms: Sequence[Form], multipliers: Sequence[int], strict: Sequence[int] = ()) -> bool:
    """Whether the weighted sum shows a contradiction. `strict` lists places in `forms`."""
    common = math.lcm(*(denominator for _, denominator in forms))
    weights = [m * (common // below) for m, (_, below) in zip(multipliers, forms, strict=True)]
    total = np.array([weights], dtype=object) @ np.array([row for row, _ in forms])
    greatest = Forms(total, common).extremes()[1][0]
    may_be_zero = any(multipliers[place] for place in strict)
    return min(multipliers) >= 0 and bool(greatest < 0 or (greatest == 0 and may_be_zero))


def refute(forms: Sequence[Form]) -> list[int] | None:
    """Multipliers from the duals of: maximise m, with each scaled form >= m."""
    import highspy

    divisors = [magnitude(row) for row, _ in forms]
    rows = np.array([as_floats(row, d) for (row, _), d in zip(forms, divisors, strict=True)])
    # The margin takes the place of the constant, as column 0.
    count, width = rows.shape
    floors = -rows[:, 0]
    rows[:, 0] = -1.0
    lower, upper = np.zeros(width), np.ones(width)
    lower[0] = -highspy.kHighsInf

    program = highspy.Highs()
    program.setOptionValue("output_flag", False)
    program.setOptionValue("threads", 1)
    program.setOptionValue("presolve", "off")
    program.addVars(width, lower, upper)
    program.changeColCost(0, -1.0)
    program.addRows(
        count,
        floors,
        np.full(count, highspy.kHighsInf),
        rows.size,
        np.arange(0, rows.size, width, dtype=np.int32),
        np.tile(np.arange(width, dtype=np.int32), count),
        rows.ravel(),
    )
    # On this thread, HiGHS would keep our count of threads, and refuse the caller's.
    on_a_new_thread(program.run, program.cancelSolve)
    solution = program.getSolution()
    if not solution.dual_valid or solution.col_value[0] > 0:
        return None
    weights = [
        Fraction(dual) / divisor if dual > _NEGLIGIBLE_DUAL else Fraction(0)
        for dual, divisor in zip(solution.row_dual, divisors, strict=True)
    ]
    return _shortened(forms, weights)


def refute_exactly(
    forms: Sequence[Form], settings: SolverSettings, strict: Sequence[int] = ()
) -> list[int] | None:
    """Multipliers from Z3, for forms that miss each other by less than floats resolve.

    The unknowns are the weights, then a bound on what each coordinate can add to their sum.
    """
    constants, *slopes = np.array([row for row, _ in forms]).T
    count = len(forms) + len(slopes)
    assertions = [f"(>= x{i} 0)" for i in range(count)]
    for i, column in enumerate(slopes, start=len(forms)):
        assertions.append(f"(>= x{i} {linear_term(np.array([0, *column], dtype=object))})")
    greatest = np.array([0, *constants, *[1] * len(slopes)], dtype=object)
    strict_weight = " ".join(f"x{place}" for place in strict)
    assertions.append(f"(<= {linear_term(greatest)} 0)")
    assertions.append(f"(<= {linear_term(greatest)} (+ 0 (- 1) {strict_weight}))")
    solution = satisfy(assertions, count, settings)
    if solution.result != "feasible":
        return None
    return _shortened(forms, solution.position[: len(forms)], strict)


def _shortened(
    forms: Sequence[Form], row_weights: Sequence[Fraction], strict: Sequence[int] = ()
) -> list[int] | None:
    """Small whole multipliers that refute the forms, near to given weights of their numerators."""
    weights = [weight * below for weight, (_, below) in zip(row_weights, forms, strict=True)]
    least = min((weight for weight in weights if weight > 0), default=None)
    if least is None:
        return None
    # Where the sum only reaches 0, nothing but the exact weights will do.
    for unit in (
        *(2**bits / least for bits in _PRECISIONS),
        math.lcm(*(w.denominator for w in weights)),
    ):
        multipliers = [round(weight * unit) for weight in weights]
        if refutes(forms, multipliers, strict):
            return multipliers
    return None
