"""An attempt to prove one distance: round after round, on ever finer stages."""

import math
from collections.abc import Iterator
from enum import Enum, auto

from formal_cas.proof.goal import PROGRAM_BYTES, Goal
from formal_cas.proof.pieces import Piece
from formal_cas.proof.rounds import Dropped, Round, Runner, Task
from formal_cas.reach.meter import Heartbeat
from formal_cas.reach.passes import Direction, Pass

# With more pilot states than this, going back from all of them costs more than going forward.
_MOST_STATES_GOING_BACK = 100
# A finer stage has four times the lines. Sets that grow by this much have hardly shrunk.
_STALLED_GROWTH = 3.0
_MOST_OPEN_PIECES = 1024


class Outcome(Enum):
    GOING = auto()
    PROVED = auto()
    STALLED = auto()  # the sets have stopped shrinking
    DROPPED = auto()  # a first pass was not dying out
    NO_MEMORY = auto()
    NO_FINER = auto()


class Attempt:
    """`root` may begin with a forward pass, which holds for any distance."""

    def __init__(self, goal: Goal, root: Piece, distance: int, first_work: float) -> None:
        self._goal, self.first_work = goal, first_work
        self.root, self.distance = root, distance
        self.held_bytes = 0  # by other attempts
        self.depth = 0  # the stages that it has been through

    def open_pieces(self) -> list[Piece]:
        return [leaf for leaf in self.root.leaves() if leaf.bound < self.distance]

    def _directions(self, piece: Piece) -> tuple[Direction, ...]:
        system = self._goal.system
        if piece.last is None and system.pilot.state_count > _MOST_STATES_GOING_BACK:
            return "forward", "backward", "forward"
        return "backward", "forward"

    def _free_bytes(self) -> float:
        held = sum(one.byte_count for one in self.root.all_rounds())
        limit = float(self._goal.spec.limits.memory_gb) * 1e9
        return limit - (PROGRAM_BYTES + self.held_bytes + held)

    def _task(self, piece: Piece, free_bytes: float) -> Task:
        return Task(
            piece.stage,
            piece.last,
            self.distance,
            self._directions(piece),
            most_work=math.inf if piece.last else self.first_work,
            most_bytes=free_bytes,
            is_last=self._goal.spec.grid.refine == "off",
        )

    def _runs(self, done: Pass) -> int:
        """Less those of a layer with no greatest τ, which may be kept whole and so never shrink."""
        return done.runs - (self._goal.system.clock.greatest is None) * done.layers[0].runs

    def _split_wide(self) -> None:
        gridding = self._goal.gridding
        while self._goal.spec.grid.refine == "auto":
            wide = [
                (leaf, key) for leaf in self.open_pieces() if (key := gridding.too_wide(leaf.stage))
            ]
            if not wide or len(self.open_pieces()) >= _MOST_OPEN_PIECES:
                return
            for leaf, key in wide:
                leaf.halve(key)

    def rounds(self, run: Runner, heartbeat: Heartbeat) -> Iterator[tuple[Round | None, Outcome]]:
        """One for each open piece. Only the last, or one that ends the attempt, is not GOING."""
        self._split_wide()
        pieces, outcome, free_bytes = self.open_pieces(), Outcome.GOING, self._free_bytes()
        results = run(self._goal, [self._task(piece, free_bytes) for piece in pieces], heartbeat)
        for piece, done in zip(pieces, results, strict=True):
            if isinstance(done, Dropped):
                yield None, Outcome.NO_MEMORY if done.of_memory else Outcome.DROPPED
                return
            earlier, finer = piece.last, self._goal.gridding.finer(piece.stage)
            piece.rounds.append(done)
            if piece.bound < self.distance:
                if self._goal.spec.grid.refine == "off" or finer.key == piece.stage.key:
                    outcome = Outcome.NO_FINER
                elif earlier and self._runs(done.last) > _STALLED_GROWTH * self._runs(earlier):
                    outcome = Outcome.STALLED if outcome == Outcome.GOING else outcome
                piece.stage = finer
            if piece is not pieces[-1]:
                yield done, Outcome.GOING
            else:
                self.depth += 1
                yield done, outcome if self.open_pieces() else Outcome.PROVED
