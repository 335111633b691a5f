"""A rule, as the list of the ways in which it could be broken."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from formal_cas.problem.controllers.arithmetic import EXACT, Arithmetic
from formal_cas.problem.controllers.controller import Controller
from formal_cas.problem.controllers.exact import output_bounds
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.model.axes import Interval
from formal_cas.problem.model.inputs import network_interval
from formal_cas.problem.observations.observations import Observations
from formal_cas.problem.observations.parsing import ExpressionError

Box: TypeAlias = tuple[Interval, ...]
Point: TypeAlias = tuple[Fraction, ...]


def exact_text(value: Fraction) -> str:
    """A decimal, if it has one of moderate length, and otherwise a ratio."""
    if 10**100 % value.denominator:
        return str(value)
    with localcontext(prec=300):
        return f"{Decimal(value.numerator) / value.denominator:f}"


class Comparison(NamedTuple):
    """`coefficients · outputs + constant` is at least 0 or, if `strict`, above 0."""

    coefficients: tuple[Fraction, ...]
    constant: Fraction = Fraction(0)
    strict: bool = False

    def is_met_throughout(self, outputs: Sequence[Interval]) -> bool:
        terms = zip(self.coefficients, outputs, strict=True)
        least = self.constant + sum(min(c * low, c * high) for c, (low, high) in terms)
        return least > 0 if self.strict else least >= 0


def lead_over(rival: int, advisory: int, outputs: int) -> Comparison:
    """The advisory's output is at least the rival's."""
    return Comparison(tuple(Fraction((k == advisory) - (k == rival)) for k in range(outputs)))


@dataclass(frozen=True, eq=False)
class Case:
    """A closed box, and a condition on the controller's outputs that no point of it may meet.

    The condition is that an advisory wins or ties, or else that some comparisons are all met.
    """

    controller: Controller
    variables: tuple[str, ...]
    box: Box
    """A side for each variable, in the spec's units. Angles are in degrees."""
    condition: int | tuple[Comparison, ...]
    arithmetic: Arithmetic = EXACT
    observations: Observations | None = None
    """Of the variables. With None, the controller is given the variables themselves."""
    previous: int = 0
    tau: Fraction | None = None
    """A value that selects this controller, where τ chooses a file and is no variable."""
    admits: Callable[[Point], bool] = lambda _: True
    """False on a face of the box that the rule leaves out, as under a strict bound."""

    @property
    def comparisons(self) -> tuple[Comparison, ...]:
        """For an advisory, its lead over each other one, in their order."""
        if not isinstance(self.condition, int):
            return self.condition
        count = self.controller.output_count
        return tuple(
            lead_over(b, self.condition, count) for b in range(count) if b != self.condition
        )

    @property
    def is_direct(self) -> bool:
        """Whether the controller's inputs are just the variables, in order."""
        return self.observations is None or self.observations.texts == self.variables

    @property
    def signs(self) -> int:
        """How many sides a tree has beyond the box's: one for each atan2, and never none in all."""
        operations = self.observations.program.operations if self.observations else ()
        return sum(one.kind == "atan2" for one in operations) or int(not self.box)

    def inputs(self, piece: Box) -> Box:
        """Encloses what the controller is given over a part of the box.

        Raises ExpressionError where intervals cannot show that the observations have values.
        """
        sides = tuple(map(network_interval, self.variables, piece))
        if self.observations is None:
            return sides
        return self.observations.bounds(
            dict(zip(self.variables, sides, strict=True)), self.previous
        )

    def state(self, point: Point) -> dict[str, float]:
        """A point as users read it: the nearest floats by name, with τ."""
        state = {name: float(value) for name, value in zip(self.variables, point, strict=True)}
        return state if self.tau is None else state | {"tau": float(self.tau)}

    def is_broken_at(self, point: Point) -> bool:
        """Whether the point is the case's, and surely meets the condition in exact arithmetic."""
        if len(point) != len(self.box):
            return False
        sides = zip(point, self.box, strict=True)
        if not (all(low <= x <= high for x, (low, high) in sides) and self.admits(point)):
            return False
        try:
            inputs = self.inputs(tuple((value, value) for value in point))
        except ExpressionError:
            return False
        if isinstance(self.condition, int):
            return self.condition in self.controller.sure_winners(inputs, EXACT)
        assert isinstance(self.controller, Network)
        outputs = output_bounds(self.controller, inputs)
        return all(one.is_met_throughout(outputs) for one in self.condition)


@dataclass(frozen=True)
class Rule:
    """It holds if no point of any case meets that case's condition."""

    name: str
    words: str
    """What it says, as a sentence."""
    cases: tuple[Case, ...]
    requirements: tuple[str, ...] = ()
