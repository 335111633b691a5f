"""The entry points for single queries: settle one for a proof, or check one again."""

import time
from dataclasses import replace

from formal_cas.errors import ToolError
from formal_cas.queries.query import AnyQuery, Point, Query, Result, SolverCall, SolverSettings
from formal_cas.queries.solvers.evidence import build_evidence, node_count
from formal_cas.queries.solvers.milp import require_solver
from formal_cas.queries.solvers.reduced import reduce_query
from formal_cas.queries.solvers.solving import Settled, ask_milp, ask_z3, solve
from formal_cas.queries.witness import find_witness

__all__ = [
    "Query",
    "Settled",
    "SolverCall",
    "SolverSettings",
    "cross_check",
    "find_witness",
    "require_solver",
    "settle",
]

# One hard query must not hold up a sample of many.
_CROSS_CHECK_EFFORT = 0.1
_ZOOM = 8


def settle(query: AnyQuery, settings: SolverSettings) -> Settled:
    """The MILP, then Z3. An exclusion stands only with evidence that checks without them."""
    settled = solve(query, settings, milp_first=True)
    if settled.outcome != "excluded":
        return settled
    start = time.monotonic()
    evidence = build_evidence(query, settings)
    seconds = time.monotonic() - start
    if evidence is None:
        result: Result = "timeout" if seconds > settings.seconds else "limit"
        call = SolverCall("evidence", result, seconds, "no branch tree within the budget")
        return Settled("open", calls=(*settled.calls, call))
    call = SolverCall("evidence", "infeasible", seconds, f"{node_count(evidence)} nodes")
    return Settled("excluded", evidence=evidence, calls=(*settled.calls, call))


def cross_check(
    query: Query, claimed_excluded: bool, settings: SolverSettings
) -> tuple[SolverCall, ...]:
    """Solve again, by the MILP and by Z3, a query that is known to be excluded or to occur.

    Only an exact result can contradict the claim, and then this raises ToolError. There are no
    calls for a network with a smooth activation.
    """
    if not query.network.is_piecewise_linear:
        return ()
    settings = replace(settings, effort=settings.effort * _CROSS_CHECK_EFFORT)
    reduced = reduce_query(query)
    milp_call, milp_witness = ask_milp(query, reduced, settings)
    if milp_witness is None:
        z3_call, z3_witness = ask_z3(query, reduced, settings)
    else:
        # Z3 is slow to find a point unaided, and one in a part of the box answers the query too.
        part = _around(query, milp_witness)
        z3_call, z3_witness = ask_z3(part, reduce_query(part), settings)
        z3_call = replace(z3_call, detail=f"{z3_call.detail}; near the point of {settings.milp}")
    for call, witness in ((milp_call, milp_witness), (z3_call, z3_witness)):
        if claimed_excluded and witness is not None:
            raise ToolError(
                f"the cross-check failed: {query} was excluded, but {call.solver} "
                f"found that it wins at ({', '.join(map(str, witness))})"
            )
    if not claimed_excluded and z3_call.result == "infeasible":
        raise ToolError(
            f"the cross-check failed: {query} was said to occur, but z3 proves that it cannot"
        )
    return milp_call, z3_call


def _around(query: Query, point: Point) -> Query:
    box = tuple(
        (value - (value - low) / _ZOOM, value + (high - value) / _ZOOM)
        for value, (low, high) in zip(point, query.box, strict=True)
    )
    return replace(query, box=box)
