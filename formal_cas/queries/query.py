"""A query, the settings under which solvers take it, and the record of what they said."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal, TypeAlias

from formal_cas.problem.controllers.network import Layer, Network
from formal_cas.problem.rules.case import Comparison, lead_over
from formal_cas.queries.bounds.box import Box, float32_error

# Raw inputs, in the network's order.
Point: TypeAlias = tuple[Fraction, ...]
MilpSolver: TypeAlias = Literal["highs", "gurobi"]
# "limit" is a budget of work that ran out, as it will in every run; "timeout" is the clock.
Result: TypeAlias = Literal["feasible", "infeasible", "limit", "timeout", "error"]


@dataclass(frozen=True)
class Query:
    """Is output `advisory` at least every other output somewhere in the closed box?"""

    network: Network
    box: Box
    advisory: int

    @property
    def comparisons(self) -> tuple[Comparison, ...]:
        """The advisory's lead over each output, its own too."""
        count = self.network.output_count
        return tuple(lead_over(rival, self.advisory, count) for rival in range(count))

    def __str__(self) -> str:
        return f"output {self.advisory} of {_place(self)}"


@dataclass(frozen=True)
class LinearQuery:
    """Do the outputs meet all these comparisons somewhere in the closed box?"""

    network: Network
    box: Box
    comparisons: tuple[Comparison, ...]

    def __str__(self) -> str:
        return f"the comparisons of {_place(self)}"


AnyQuery: TypeAlias = Query | LinearQuery


def _place(query: AnyQuery) -> str:
    sides = " × ".join(f"[{low}, {high}]" for low, high in query.box)
    return f"network {query.network.digest[:12]} in {sides}"


def with_head_start(query: Query) -> tuple[Query, Fraction] | None:
    """The query with its advisory raised by all that float32 could give it, and that margin.

    An advisory that still cannot win in exact arithmetic cannot in float32. None on overflow.
    """
    *hidden, last = query.network.layers
    bias, error = (
        last.biases[query.advisory],
        float32_error(query.network, query.box, query.advisory),
    )
    if not math.isfinite(raised := math.nextafter(bias + error, math.inf)):
        return None
    biases = last.biases.copy()
    biases[query.advisory] = raised
    network = replace(query.network, layers=(*hidden, Layer(last.weights, biases, False)))
    return replace(query, network=network), Fraction(raised) - Fraction(bias)


@dataclass(frozen=True)
class SolverSettings:
    """`effort` scales the solvers' budgets of work, which are meant to run out before `seconds`.

    `seconds` limits each solver call, and the whole of a search that cuts a box.
    """

    milp: MilpSolver = "highs"
    seed: int = 0
    seconds: float = 30.0
    effort: float = 1.0


@dataclass(frozen=True)
class SolverCall:
    """One entry of the proof log. `solver` is highs, gurobi, z3, evidence or bisection."""

    solver: str
    result: Result
    seconds: float
    detail: str = ""

    @property
    def answered(self) -> bool:
        return self.result in ("feasible", "infeasible")


# The calls that answered each cross-check, by all that their answer depends on.
CrossChecks: TypeAlias = dict[Hashable, tuple[SolverCall, ...]]


@dataclass(frozen=True)
class Solution:
    """What a solver said and, with "feasible", its point in the coordinates of a `UnitBox`."""

    result: Result
    detail: str = ""
    position: tuple[Fraction, ...] = ()
