"""What a certificate holds. The readers in `checker/reading` build these, and check their form."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import inf

from formal_cas.checker.core.advisories.exclusions import Exclusion
from formal_cas.checker.core.advisories.tree import Tree
from formal_cas.checker.core.cells.grid import Grid
from formal_cas.checker.core.cells.intervals import Interval, show
from formal_cas.checker.core.cells.runs import Cells
from formal_cas.checker.core.geometries.interface import Geometry, Speeds
from formal_cas.checker.core.pilot import Pilots, Question, State
from formal_cas.problem.controllers.network import Network

ENDLESS = Fraction(10**12)  # As the high end of an interval of τ, this means that there is none.
Blob = tuple[int, int]  # the offset and the length of a frame in data.bin


@dataclass(frozen=True, eq=False)
class Answers:
    """What one controller can give during a policy's interval, and the evidence. Read on demand."""

    grid: Grid  # of `possible`
    position_error: Fraction  # what the views of its cells must allow for
    possible: Callable[[], list[Cells]]  # for each advisory
    given: Callable[[], list[Cells]]  # the same, on the round's grid
    tree: Callable[[Network], Tree]
    exclusions: Callable[[], Iterator[Exclusion]]
    clips_sides: bool  # whether a leaf's box is clipped first, as in formats 1 and 2
    allowed: tuple[int, ...] | None = None  # for an intruder's, the advisories of `possible`


@dataclass(frozen=True, eq=False)
class Policy:
    tau: Interval
    answers: dict[Question, Answers]


@dataclass(frozen=True)
class Layer:
    position: int
    tau: Interval
    next: tuple[int, ...]  # later positions, or its own
    starts: bool
    entry: bool

    def __str__(self) -> str:
        return self._name

    @cached_property
    def _name(self) -> str:
        tau = f"≥ {show(self.tau.low)}" if self.tau.high == ENDLESS else f"= {self.tau}"
        return f"layer {self.position} (τ {tau})"

    def later(self, period: Fraction) -> Interval:
        """The range of its τ a step later."""
        return Interval(*(max(end - period, Fraction(0)) for end in (self.tau.low, self.tau.high)))


@dataclass(frozen=True, eq=False)
class Round:
    number: int
    grid: Grid
    speeds: Speeds
    turn_parts: int
    policies: list[Policy]
    policy_of: list[Policy | None]  # for each layer


@dataclass(frozen=True, eq=False)
class Pass:
    number: int
    round: Round
    forward: bool
    sets: list[dict[State, Blob]]  # for each layer, by pilot state
    before: "Pass | None"


@dataclass(frozen=True, eq=False)
class Certificate:
    geometry: type[Geometry]
    pilots: Pilots  # whose states the sets are for
    taus: Interval  # every τ that an encounter can have
    layers: list[Layer]
    rounds: list[Round]
    passes: list[Pass]
    last_passes: list[Pass]  # of each piece that is not split; together they have every speed
    root_pass: Pass | None  # the first pass, if it is for every speed
    settling_steps: int
    tau_phases: int
    cells: Callable[[Blob, Grid], Cells]  # unpacks a set, and checks that it is one of this grid

    def lives(self) -> list[float]:
        """For each layer, the steps that can be taken from it along every path."""
        lives = [inf] * len(self.layers)
        for layer in reversed(self.layers):
            lives[layer.position] = min((lives[after] + 1 for after in layer.next), default=0)
        return lives
