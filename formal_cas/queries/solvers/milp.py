"""A query as a mixed-integer linear program, in Pyomo, for HiGHS or Gurobi.

Takes a reduced query. Neither sound nor complete by itself, since the solvers round and work to
tolerances: a point has to be evaluated exactly, and "infeasible" has to be confirmed.

Every variable x of the reduced query is in [0, 1]. An open ReLU with input z(x) in [l, u], where
l < 0 < u, has the output y = u x_k and a binary a, which is 1 where it is active:

    y >= z
    y <= z - l (1 - a)
    x_k <= a

For each comparison g(x) >= 0, such as an advisory's lead over a rival, and one margin m in [0, 1]:

    g >= m
    maximise m

Each row is first divided by its largest coefficient, so that a gap of 1e-6 between scores in a tiny
cell is of order 1 to the solver. Maximising m moves the point off the decision boundary, where
rounding would spoil it.
"""

import importlib.util
import logging
import signal
import threading
from fractions import Fraction
from functools import partial
from typing import Any

from formal_cas._interrupts import on_a_new_thread
from formal_cas.errors import InputError
from formal_cas.problem.controllers.exact import Integers
from formal_cas.queries.query import Solution, SolverSettings
from formal_cas.queries.solvers.exact_forms import as_floats, magnitude
from formal_cas.queries.solvers.reduced import ReducedQuery

# HiGHS would drop these anyway; dropping them here gives both solvers the same model.
_NEGLIGIBLE = 1e-9
# Any margin within this fraction of the best is far enough from the boundary.
_RELATIVE_GAP = 0.9
# The least that both solvers allow. At their own 1e-6, a rule that barely holds looks feasible.
_TOLERANCE = 1e-9
_NODE_LIMIT = 2000
_SEED_LIMIT = 2_000_000_000  # Gurobi's, which is below that of HiGHS
_GUROBI_SIZE_LIMIT_EXCEEDED = 10010
# Pyomo silences a solver by redirecting the whole process's output, which threads cannot share.
_ONE_AT_A_TIME = threading.Lock()


def require_solver(name: str) -> None:
    """Raise InputError if the solver is an optional one that is absent or has no licence."""
    if name != "gurobi":
        return
    if importlib.util.find_spec("gurobipy") is None:
        raise InputError(
            "the solver 'gurobi' needs the package gurobipy, which is not installed: "
            "run `pip install 'formal-cas[gurobi]'`, or use 'highs'"
        )
    import gurobipy

    try:
        gurobipy.Env(params={"OutputFlag": 0}).dispose()
    except gurobipy.GurobiError as error:
        raise InputError(
            f"the solver 'gurobi' has no usable licence ({error}): install one, or use 'highs'"
        ) from error


def solve_milp(reduced: ReducedQuery, settings: SolverSettings) -> Solution:
    """Whatever goes wrong in the solver comes back as the result "error"."""
    model = _big_m_model(reduced)
    try:
        with _ONE_AT_A_TIME:
            return _solve(model, reduced, settings)
    except Exception as error:  # the solvers and Pyomo share no base class of errors
        if getattr(error, "errno", None) == _GUROBI_SIZE_LIMIT_EXCEEDED:
            return Solution(
                "error",
                f"{len(reduced.relus)} open ReLUs are too many for this Gurobi licence: "
                "install a full one, or use 'highs'",
            )
        return Solution("error", f"{type(error).__name__}: {error}")


def solve_linear(model: Any, settings: SolverSettings) -> bool:
    """Leave the optimum of any linear model in its variables. False if none was found."""
    try:
        with _ONE_AT_A_TIME:
            _results(model, settings).solution_loader.load_vars()
    except Exception:  # as above, and Pyomo raises where there is no solution to load
        return False
    return True


def _big_m_model(reduced: ReducedQuery) -> Any:
    import pyomo.core as pyo

    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(reduced.variable_count), bounds=(0, 1))
    model.phase = pyo.Var(range(len(reduced.relus)), domain=pyo.Binary)
    model.margin = pyo.Var(bounds=(0, 1))
    model.rows = pyo.ConstraintList()

    def scaled(form: Integers, divisor: int) -> Any:
        constant, *slopes = as_floats(form, divisor).tolist()
        return constant + pyo.quicksum(
            slope * model.x[i] for i, slope in enumerate(slopes) if abs(slope) > _NEGLIGIBLE
        )

    for relu, active in zip(reduced.relus, model.phase.values(), strict=True):
        divisor = max(magnitude(relu.form), relu.high, -relu.low)
        before = scaled(relu.form, divisor)
        after = relu.high / divisor * model.x[relu.variable]
        model.rows.add(after >= before)
        model.rows.add(after <= before - relu.low / divisor * (1 - active))
        model.rows.add(model.x[relu.variable] <= active)
    for lead in reduced.leads:
        model.rows.add(scaled(lead, magnitude(lead)) >= model.margin)
    model.objective = pyo.Objective(expr=model.margin, sense=pyo.maximize)
    return model


def _solver(settings: SolverSettings) -> tuple[Any, dict[str, object]]:
    """Pyomo's interface to a solver, and the solver's own options."""
    seed, nodes = settings.seed % _SEED_LIMIT, round(_NODE_LIMIT * settings.effort)
    if settings.milp == "gurobi":
        from pyomo.contrib.solver.solvers.gurobi.gurobi_persistent import GurobiPersistent

        return GurobiPersistent(), {
            "Seed": seed,
            "NodeLimit": nodes,
            "FeasibilityTol": _TOLERANCE,
            "IntFeasTol": _TOLERANCE,
        }
    from pyomo.contrib.solver.solvers.highs import Highs

    # The presolve of HiGHS has called feasible problems infeasible, and the reduction leaves it
    # little to do. Feasibility jump costs more than the whole of a typical solve.
    return Highs(), {
        "random_seed": seed,
        "mip_max_nodes": nodes,
        "mip_feasibility_tolerance": _TOLERANCE,
        "presolve": "off",
        "mip_heuristic_run_feasibility_jump": False,
    }


def _cancel(solver: Any, settings: SolverSettings) -> None:
    """Pyomo has no way to do this, but each solver has."""
    if settings.milp == "gurobi":
        solver._solver_model.terminate()
    else:
        logging.getLogger(type(solver).__module__).addFilter(_is_news)
        solver._solver_model.cancelSolve()


def _is_news(record: logging.LogRecord) -> bool:
    """Pyomo would warn, on standard output, of the interrupt that we asked for."""
    return "kInterrupt" not in record.getMessage()


def _results(model: Any, settings: SolverSettings) -> Any:
    from pyomo.contrib.solver.common.results import TerminationCondition

    solver, options = _solver(settings)
    solve = partial(
        solver.solve,
        model,
        threads=1,
        time_limit=max(settings.seconds, 0.0),
        rel_gap=_RELATIVE_GAP,
        solver_options=options,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    # HiGHS keeps a pool for each thread that calls it, and refuses to run with another size of
    # pool. So ours never meets the caller's.
    results = on_a_new_thread(solve, partial(_cancel, solver, settings))
    if (
        settings.milp == "gurobi"
        and results.termination_condition == TerminationCondition.interrupted
    ):
        signal.raise_signal(signal.SIGINT)  # Gurobi 13 keeps a Ctrl-C to itself.
    return results


def _solve(model: Any, reduced: ReducedQuery, settings: SolverSettings) -> Solution:
    from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

    results, size = _results(model, settings), f"{len(reduced.relus)} binaries"
    if results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible):
        values = results.solution_loader.get_vars()
        # A coordinate that no row mentions never reaches the solver.
        position = (values.get(model.x[i], 0.5) for i in range(reduced.unit_box.dimensions))
        return Solution("feasible", size, tuple(map(Fraction, position)))
    ending = results.termination_condition
    # Every variable is bounded, so "infeasible or unbounded" is the former.
    if ending in (
        TerminationCondition.provenInfeasible,
        TerminationCondition.infeasibleOrUnbounded,
    ):
        return Solution("infeasible", size)
    if ending == TerminationCondition.iterationLimit:
        return Solution("limit", f"{size}; its node limit ran out")
    if ending == TerminationCondition.maxTimeLimit:
        return Solution("timeout", f"{size}; no answer in {settings.seconds:g} s")
    return Solution("error", f"{size}; the solver ended with the status {ending.name}")
