"""What every kind of controller offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import ClassVar, TypeAlias

from formal_cas._arrays import Floats
from formal_cas.problem.controllers.arithmetic import Arithmetic

Span: TypeAlias = tuple[Fraction, Fraction]


class Controller(ABC):
    """Gives each advisory a score. The greatest wins, and on a tie any tied one may be issued.

    Its inputs are the values of `networks.inputs`, before any clipping or scaling.
    """

    noun: ClassVar[str]
    """What a sentence calls this kind: "network", "quantised network" or "table"."""

    @property
    @abstractmethod
    def input_count(self) -> int: ...

    @property
    @abstractmethod
    def output_count(self) -> int: ...

    @property
    @abstractmethod
    def digest(self) -> str:
        """SHA-256 of all that decides which output wins."""

    @abstractmethod
    def negated(self) -> "Controller":
        """The controller whose winner is this one's least output."""

    @abstractmethod
    def among(self, allowed: tuple[int, ...]) -> "Controller":
        """The controller of this kind whose outputs are just these, in this order."""

    @abstractmethod
    def outputs(self, points: Floats) -> Floats:
        """The scores at each row of `points`, in float64. Not for proofs: it rounds."""

    @abstractmethod
    def sure_winners(self, box: Sequence[Span], arithmetic: Arithmetic) -> frozenset[int]:
        """Advisories that may be issued at every point of the box, however the arithmetic rounds.

        One that is left out may still win. The answer is meant for points and tiny boxes.
        """

    @abstractmethod
    def assumptions(self, arithmetic: Arithmetic) -> list[str]:
        """The sentences that a claim needs for this controller, beyond `arithmetic.words`."""
