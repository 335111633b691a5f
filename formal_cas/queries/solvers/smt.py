"""A query in linear real arithmetic, for Z3.

Takes a reduced query, whose coefficients are exact integers. Sound and complete within its budget:
nothing is rounded, and a feasible point is an exact rational one.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

from formal_cas._interrupts import on_a_new_thread
from formal_cas.problem.controllers.exact import Integers
from formal_cas.queries.query import Solution, SolverSettings
from formal_cas.queries.solvers.reduced import ReducedQuery

# In Z3's own count of work, which unlike the clock runs out at the same place in every run.
# On the published networks it is some seconds.
_RESOURCE_LIMIT = 200_000
_UNSIGNED_LIMIT = 2**32 - 1


def solve_smt(reduced: ReducedQuery, settings: SolverSettings) -> Solution:
    """Whatever goes wrong in the solver comes back as the result "error"."""
    try:
        assertions = [f"(<= 0 x{i} 1)" for i in range(reduced.variable_count)]
        for relu in reduced.relus:
            before, after = linear_term(relu.form), f"(* {relu.high} x{relu.variable})"
            assertions.append(f"(>= {after} {before})")
            assertions.append(f"(or (<= {after} {before}) (<= x{relu.variable} 0))")
        assertions += [
            f"({'>' if strict else '>='} {linear_term(lead)} 0)"
            for lead, strict in zip(reduced.leads, reduced.strict, strict=True)
        ]
        solution = satisfy(assertions, reduced.variable_count, settings)
    except Exception as error:  # Z3's own, or Python's refusal to print a vast integer
        return Solution("error", f"{type(error).__name__}: {error}")
    detail = "; ".join(filter(None, [f"{len(reduced.relus)} open ReLUs", solution.detail]))
    return Solution(solution.result, detail, solution.position[: reduced.unit_box.dimensions])


def linear_term(form: Integers) -> str:
    """A constant and the coefficients of x0, x1, ... in SMT-LIB."""
    constant, *slopes = (str(entry) if entry >= 0 else f"(- {-entry})" for entry in form)
    products = (f"(* {slope} x{i})" for i, slope in enumerate(slopes) if slope != "0")
    return f"(+ 0 {constant} {' '.join(products)})"


def satisfy(assertions: Sequence[str], variable_count: int, settings: SolverSettings) -> Solution:
    """Values of the reals x0, x1, ... that meet assertions written in SMT-LIB.

    Text is many times quicker to hand to Z3 than terms built through its Python interface.
    """
    import z3

    # A context of its own keeps the answer independent of earlier calls and other threads.
    context = z3.Context()
    solver = z3.SolverFor("QF_LRA", ctx=context)
    resources = math.ceil(min(max(_RESOURCE_LIMIT * settings.effort, 1), _UNSIGNED_LIMIT))
    solver.set(
        rlimit=resources,
        timeout=math.ceil(min(max(settings.seconds * 1000, 1), _UNSIGNED_LIMIT)),
        random_seed=settings.seed % _UNSIGNED_LIMIT,
        ctrl_c=False,
    )
    solver.from_string(
        "".join(f"(declare-const x{i} Real)" for i in range(variable_count))
        + "".join(f"(assert {assertion})" for assertion in assertions)
    )
    answer = on_a_new_thread(solver.check, context.interrupt)
    if answer == z3.unsat:
        return Solution("infeasible")
    if answer == z3.sat:
        model = solver.model()
        values = (model.eval(z3.Real(f"x{i}", context), True) for i in range(variable_count))
        return Solution("feasible", position=tuple(Fraction(v.as_string()) for v in values))
    if dict(iter(solver.statistics())).get("rlimit count", 0) >= resources:
        return Solution("limit", "its resource limit ran out")
    if solver.reason_unknown() in ("timeout", "canceled"):
        return Solution("timeout", f"no answer in {settings.seconds:g} s")
    return Solution("error", f"Z3 gave up: {solver.reason_unknown()}")
