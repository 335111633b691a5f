"""The policy: in which order the solvers take a query, and whose word counts for what.

An advisory occurs only at a point where it wins in exact arithmetic. A floating-point solver
excludes nothing. Anything else, such as a time-out or an error, leaves the advisory open.
"""

import time
from collections import deque
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from formal_cas.errors import ToolError
from formal_cas.networks.network import Network
from formal_cas.queries.bounds import Box, neuron_bounds, possible_advisories
from formal_cas.queries.evidence import Evidence, build_evidence, node_count
from formal_cas.queries.milp import require_solver, solve_milp
from formal_cas.queries.query import Point, Query, SolverCall, SolverSettings
from formal_cas.queries.reduced import ReducedQuery, reduce_query
from formal_cas.queries.smt import solve_smt
from formal_cas.queries.witness import find_witness, witness_near

__all__ = [
    "BoxAnswer",
    "Engine",
    "Query",
    "Settled",
    "SolverCall",
    "SolverSettings",
    "answer_box",
    "cross_check",
    "find_witness",
    "require_solver",
    "settle",
]

Engine: TypeAlias = Literal["auto", "bounds", "highs", "gurobi", "z3"]

# Beyond this many open ReLUs, halving a box is quicker than solving it.
_MOST_OPEN_RELUS = 12
# Where many ReLUs switch at one point, no halving brings their number down.
_MOST_HALVINGS = 40
_BOUND_SPLITS = 6


@dataclass(frozen=True)
class Settled:
    """`witness` comes with "occurs", and `evidence` with an "excluded" from `settle`."""

    outcome: Literal["excluded", "occurs", "open"]
    witness: Point | None = None
    evidence: Evidence | None = None
    calls: tuple[SolverCall, ...] = ()


@dataclass(frozen=True)
class BoxAnswer:
    """Every advisory not excluded, and a point for each one shown to occur."""

    possible: frozenset[int]
    witnesses: dict[int, Point]
    calls: tuple[SolverCall, ...]

    @property
    def open(self) -> frozenset[int]:
        return self.possible.difference(self.witnesses)


def settle(query: Query, settings: SolverSettings) -> Settled:
    """The MILP, then Z3. An exclusion stands only with evidence that checks without them."""
    settled = _solve(query, settings, milp_first=True)
    if settled.outcome != "excluded":
        return settled
    start = time.monotonic()
    evidence = build_evidence(query, settings)
    seconds = time.monotonic() - start
    if evidence is None:
        result: Literal["timeout", "limit"] = "timeout" if seconds > settings.seconds else "limit"
        call = SolverCall("evidence", result, seconds, "no branch tree within the budget")
        return Settled("open", calls=(*settled.calls, call))
    call = SolverCall("evidence", "infeasible", seconds, f"{node_count(evidence)} nodes")
    return Settled("excluded", evidence=evidence, calls=(*settled.calls, call))


def cross_check(
    query: Query, claimed_excluded: bool, settings: SolverSettings
) -> tuple[SolverCall, ...]:
    """Solve again, by the MILP and by Z3, a query that is known to be excluded or to occur.

    Only an exact result can contradict the claim, and then this raises ToolError.
    """
    reduced = reduce_query(query)
    milp_call, milp_witness = _ask_milp(query, reduced, settings)
    z3_call, z3_witness = _ask_z3(query, reduced, settings)
    for call, witness in ((milp_call, milp_witness), (z3_call, z3_witness)):
        if claimed_excluded and witness is not None:
            raise ToolError(
                f"the cross-check failed: {_describe(query)} was excluded, but {call.solver} "
                f"found that it wins at ({', '.join(map(str, witness))})"
            )
    if not claimed_excluded and z3_call.result == "infeasible":
        raise ToolError(
            f"the cross-check failed: {_describe(query)} was said to occur, "
            "but z3 proves that it cannot"
        )
    return milp_call, z3_call


def answer_box(network: Network, box: Box, engine: Engine, settings: SolverSettings) -> BoxAnswer:
    """Which advisories the network can give in a box of any size, within `settings.seconds`.

    "bounds" calls no solver. A solver named as the engine is asked about every advisory, with no
    help but the neurons' bounds, unless the box is too large for it. Then, and always with "auto",
    bounds and the point search come first, and the solver takes what they leave of the pieces.
    """
    if engine == "bounds":
        possible = possible_advisories(network, box, _BOUND_SPLITS)
        return BoxAnswer(possible, _search(network, box, possible), ())
    if engine == "highs" or engine == "gurobi":
        settings = replace(settings, milp=engine)
    if engine != "z3":
        require_solver(settings.milp)

    deadline = time.monotonic() + settings.seconds
    witnesses: dict[int, Point] = {}
    calls: list[SolverCall] = []
    undecided: set[int] = set()
    # Breadth first, so that an advisory is shown to occur before its boundary is traced.
    pieces = deque([(box, frozenset(range(network.output_count)), 0)])
    while pieces:
        piece, advisories, halvings = pieces.popleft()
        if not (advisories := advisories.difference(witnesses)):
            continue
        small = halvings >= _MOST_HALVINGS or _open_relus(network, piece) <= _MOST_OPEN_RELUS
        if engine == "auto" or halvings > 0 or not small:
            advisories &= possible_advisories(network, piece, _BOUND_SPLITS)
            witnesses |= _search(network, piece, advisories)
            advisories = advisories.difference(witnesses)
        if small:
            for advisory in sorted(advisories):
                left = replace(settings, seconds=deadline - time.monotonic())
                if left.seconds <= 0:
                    break
                settled = _solve(Query(network, piece, advisory), left, milp_first=engine != "z3")
                calls += settled.calls
                if settled.witness is not None:
                    witnesses[advisory] = settled.witness
                elif settled.outcome == "open":
                    undecided.add(advisory)
                advisories -= {advisory}
        if advisories:
            pieces += [(half, advisories, halvings + 1) for half in _halves(network, piece)]
        if pieces and time.monotonic() >= deadline:
            undecided.update(*(advisories for _, advisories, _ in pieces))
            detail = f"{len(pieces)} pieces of the box were left after {settings.seconds:g} s"
            calls.append(SolverCall("bisection", "timeout", settings.seconds, detail))
            break
    possible = frozenset(undecided.union(witnesses))
    return BoxAnswer(possible, dict(sorted(witnesses.items())), tuple(calls))


def _solve(query: Query, settings: SolverSettings, milp_first: bool) -> Settled:
    reduced = reduce_query(query)
    calls: tuple[SolverCall, ...] = ()
    if milp_first:
        call, witness = _ask_milp(query, reduced, settings)
        calls = (call,)
        if witness is not None:
            return Settled("occurs", witness, calls=calls)
        if call.result not in ("feasible", "infeasible"):
            return Settled("open", calls=calls)
    call, witness = _ask_z3(query, reduced, settings)
    if witness is None:
        return Settled("excluded" if call.result == "infeasible" else "open", calls=(*calls, call))
    if calls and calls[0].result == "infeasible":
        call = replace(call, detail=f"{call.detail}; overrules {settings.milp}")
    return Settled("occurs", witness, calls=(*calls, call))


def _ask_milp(
    query: Query, reduced: ReducedQuery, settings: SolverSettings
) -> tuple[SolverCall, Point | None]:
    start = time.monotonic()
    solution = solve_milp(reduced, settings)
    detail, witness = solution.detail, None
    if solution.result == "feasible":
        witness = witness_near(query, solution.position)
        if witness is None:
            detail += "; its point does not win in exact arithmetic"
    return SolverCall(settings.milp, solution.result, time.monotonic() - start, detail), witness


def _ask_z3(
    query: Query, reduced: ReducedQuery, settings: SolverSettings
) -> tuple[SolverCall, Point | None]:
    start = time.monotonic()
    solution = solve_smt(reduced, settings)
    witness = None
    if solution.result == "feasible":
        witness = witness_near(query, solution.position)
        if witness is None:
            raise ToolError(
                f"z3's exact point for {_describe(query)} does not win on the network: "
                "the neurons' bounds or the solver are at fault"
            )
    return SolverCall("z3", solution.result, time.monotonic() - start, solution.detail), witness


def _search(network: Network, box: Box, advisories: frozenset[int]) -> dict[int, Point]:
    found = {a: find_witness(Query(network, box, a)) for a in sorted(advisories)}
    return {advisory: point for advisory, point in found.items() if point is not None}


def _open_relus(network: Network, box: Box) -> int:
    bounds = zip(network.layers, neuron_bounds(network, box), strict=True)
    return sum(int(((low < 0) & (high > 0)).sum()) for layer, (low, high) in bounds if layer.relu)


def _halves(network: Network, box: Box) -> tuple[Box, Box]:
    """Cut the side along which the first layer varies most."""
    images = (m.interval(*side) for m, side in zip(network.inputs, box, strict=True))
    widths = np.array([float(high - low) for low, high in images])
    axis = int(np.argmax(widths * np.abs(network.layers[0].weights).sum(axis=0)))
    low, high = box[axis]
    middle = (low + high) / 2
    before, after = box[:axis], box[axis + 1 :]
    return (*before, (low, middle), *after), (*before, (middle, high), *after)


def _describe(query: Query) -> str:
    sides = " × ".join(f"[{low}, {high}]" for low, high in query.box)
    return f"output {query.advisory} of network {query.network.digest[:12]} in {sides}"
