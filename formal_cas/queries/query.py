"""A query, the settings under which solvers take it, and the record of what they said."""

from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, TypeAlias

from formal_cas.networks.network import Network
from formal_cas.queries.bounds import Box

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

    def __str__(self) -> str:
        sides = " × ".join(f"[{low}, {high}]" for low, high in self.box)
        return f"output {self.advisory} of network {self.network.digest[:12]} in {sides}"


@dataclass(frozen=True)
class SolverSettings:
    """`effort` scales the solvers' budgets of work, which are meant to run out before `seconds`.

    `seconds` limits each solver call, and the whole of an `answer_box`.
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
