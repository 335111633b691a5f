"""A proof in the making, as a tree of *pieces*: ranges of speed, each with rounds of its own."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from formal_cas.geometries.proving import Stage
from formal_cas.proof.rounds import Round
from formal_cas.reach.passes import Pass


class Split(NamedTuple):
    speed: str
    at: int  # in ticks
    parts: tuple["Piece", "Piece"]


@dataclass
class Piece:
    stage: Stage  # of its next round
    inherited: Pass | None = None
    rounds: list[Round] = field(default_factory=list)
    split: Split | None = None

    @property
    def last(self) -> Pass | None:
        return self.rounds[-1].last if self.rounds else self.inherited

    def leaves(self) -> Iterator["Piece"]:
        if self.split is None:
            yield self
        for part in self.split.parts if self.split else ():
            yield from part.leaves()

    def all_rounds(self) -> Iterator[Round]:
        yield from self.rounds
        for part in self.split.parts if self.split else ():
            yield from part.all_rounds()

    @property
    def bound(self) -> int:
        """The separation that is proved so far, in ticks."""
        return min(leaf.last.bound if leaf.last else 0 for leaf in self.leaves())

    def halve(self, speed: str) -> None:
        low, high = self.stage.speeds[speed]
        middle = (low + high) // 2
        lower, upper = (
            Piece(self.stage._replace(speeds={**self.stage.speeds, speed: side}), self.last)
            for side in ((low, middle), (middle, high))
        )
        self.split = Split(speed, middle, (lower, upper))

    def snapshot(self) -> "Piece":
        """As it stands, less any split on which nothing has been done."""
        copy = Piece(self.stage, self.inherited, list(self.rounds))
        if self.split and any(next(part.all_rounds(), None) for part in self.split.parts):
            lower, upper = (part.snapshot() for part in self.split.parts)
            copy.split = self.split._replace(parts=(lower, upper))
        return copy
