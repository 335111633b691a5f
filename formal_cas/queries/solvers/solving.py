"""Asking the solvers, and whose word counts for what.

An advisory occurs only at a point where it wins in exact arithmetic. A floating-point solver
excludes nothing. Anything else, such as a time-out or an error, leaves the advisory open.
"""

import time
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Literal

from formal_cas.errors import ToolError
from formal_cas.queries.query import AnyQuery, Point, SolverCall, SolverSettings
from formal_cas.queries.solvers.evidence import Evidence
from formal_cas.queries.solvers.milp import solve_milp
from formal_cas.queries.solvers.reduced import ReducedQuery, reduce_query
from formal_cas.queries.solvers.smt import solve_smt
from formal_cas.queries.witness import witness_near


@dataclass(frozen=True)
class Settled:
    """`witness` comes with "occurs", and `evidence` with an "excluded" from `settle`."""

    outcome: Literal["excluded", "occurs", "open"]
    witness: Point | None = None
    evidence: Evidence | None = None
    calls: tuple[SolverCall, ...] = ()


def import_solvers() -> None:
    """For a process that has time to spare before its first query."""
    for module in ("pyomo.core", "pyomo.contrib.solver.solvers.highs", "highspy", "z3"):
        import_module(module)


def solve(query: AnyQuery, settings: SolverSettings, milp_first: bool) -> Settled:
    """The MILP if asked for, then Z3 unless the MILP gave a witness or no answer at all.

    Neither is asked about a network with a smooth activation, which they cannot state.
    """
    if not query.network.is_piecewise_linear:
        return Settled("open")
    reduced = reduce_query(query)
    calls: tuple[SolverCall, ...] = ()
    if milp_first:
        call, witness = ask_milp(query, reduced, settings)
        calls = (call,)
        if witness is not None:
            return Settled("occurs", witness, calls=calls)
        if not call.answered:
            return Settled("open", calls=calls)
    call, witness = ask_z3(query, reduced, settings)
    if witness is None:
        return Settled("excluded" if call.result == "infeasible" else "open", calls=(*calls, call))
    if calls and calls[0].result == "infeasible":
        call = replace(call, detail=f"{call.detail}; overrules {settings.milp}")
    return Settled("occurs", witness, calls=(*calls, call))


def ask_milp(
    query: AnyQuery, reduced: ReducedQuery, settings: SolverSettings
) -> tuple[SolverCall, Point | None]:
    start = time.monotonic()
    solution = solve_milp(reduced, settings)
    detail, witness = solution.detail, None
    if solution.result == "feasible":
        witness = witness_near(query, solution.position)
        if witness is None:
            detail += "; its point does not win in exact arithmetic"
    return SolverCall(settings.milp, solution.result, time.monotonic() - start, detail), witness


def ask_z3(
    query: AnyQuery, reduced: ReducedQuery, settings: SolverSettings
) -> tuple[SolverCall, Point | None]:
    start = time.monotonic()
    solution = solve_smt(reduced, settings)
    witness = None
    if solution.result == "feasible":
        witness = witness_near(query, solution.position)
        if witness is None:
            raise ToolError(
                f"z3's exact point for {query} does not win on the network: "
                "the neurons' bounds or the solver are at fault"
            )
    return SolverCall("z3", solution.result, time.monotonic() - start, solution.detail), witness
