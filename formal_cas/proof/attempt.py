"""An attempt to prove one distance: round after round, on ever finer grids."""

import math
from collections.abc import Iterator
from enum import Enum, auto

from formal_cas.geometries.automaton import automaton_of
from formal_cas.proof.goal import Goal
from formal_cas.proof.pieces import Piece
from formal_cas.proof.rounds import Dropped, Round, Runner, Task, is_stalled
from formal_cas.reach import tuning
from formal_cas.reach.meter import Heartbeat, OnWork
from formal_cas.reach.passes import Direction


class Outcome(Enum):
    GOING = auto()
    PROVED = auto()
    STALLED = auto()  # the sets have stopped shrinking
    DROPPED = auto()  # a first round was not dying out
    NO_MEMORY = auto()
    NO_FINER = auto()
    NO_TIME = auto()
    NO_TIME_AHEAD = auto()  # the next round of tightening would hardly fit in the time left
    NO_GAIN = auto()  # finer grids have stopped raising a safe bound


class Attempt:
    """With `begins_forward`, the first round is the paper's algorithm: one forward pass over all
    that is reachable. It holds for any distance, so later attempts may begin with it too."""

    def __init__(
        self,
        goal: Goal,
        root: Piece,
        distance: int,
        first_work: float,
        begins_forward: bool = False,
    ) -> None:
        self._goal, self.first_work, self._begins_forward = goal, first_work, begins_forward
        self.root, self.distance = root, distance
        self.held_bytes = 0  # by other attempts
        self.depth = 0  # how many grids have been aimed at the distance

    @property
    def is_papers_turn(self) -> bool:
        return self._begins_forward and not self.root.rounds

    def open_pieces(self) -> list[Piece]:
        return [leaf for leaf in self.root.leaves() if leaf.bound < self.distance]

    def _task(self, piece: Piece, free_bytes: float, on_work: OnWork | None) -> Task:
        if self.is_papers_turn:
            return Task(piece.stage, None, self._goal.farthest, ("forward",))
        directions: tuple[Direction, ...] = "backward", "forward"
        system = self._goal.system
        # Encounters come in at a disc's rim in most pilot states, so going forward saves none.
        has_rim = system.space.radius and system.space.is_open
        has_many_states = automaton_of(system).state_count > tuning.MOST_STATES_GOING_BACK
        if piece.last is None and has_many_states and not has_rim:
            directions = "forward", *directions
        return Task(
            piece.stage,
            piece.last,
            self.distance,
            directions,
            most_work=math.inf if piece.last else self.first_work,
            most_bytes=free_bytes,
            is_last=self._goal.spec.grid.refine == "off",
            on_work=on_work,
        )

    def _split_wide_speeds(self) -> None:
        gridding = self._goal.gridding
        while self._goal.spec.grid.refine == "auto" and not self.is_papers_turn:
            pieces = self.open_pieces()
            wide = [(leaf, key) for leaf in pieces if (key := gridding.too_wide(leaf.stage))]
            if not wide or len(pieces) >= tuning.MOST_OPEN_PIECES:
                return
            for leaf, key in wide:
                leaf.halve(key)

    def _add(self, piece: Piece, done: Round) -> Outcome:
        """Add the round to its piece, and move the piece to a finer grid if it needs one."""
        earlier = piece.last
        piece.rounds.append(done)
        if piece.bound >= self.distance or done.follows_all:
            return Outcome.GOING
        piece.stage = self._goal.gridding.finer(done.stage)
        if self._goal.spec.grid.refine == "off" or piece.stage.key == done.stage.key:
            return Outcome.NO_FINER
        return Outcome.STALLED if is_stalled(self._goal, earlier, done.last) else Outcome.GOING

    def rounds(
        self, run: Runner, heartbeat: Heartbeat, on_work: OnWork | None = None
    ) -> Iterator[tuple[Round | None, Outcome]]:
        """A round for each open piece. The last outcome is the attempt's; the others are GOING.

        `on_work` is told each round's work at its end, and may be told before. So what it does must
        not depend on how often it is called.
        """
        self._split_wide_speeds()
        held = self.held_bytes + sum(one.byte_count for one in self.root.all_rounds())
        pieces, outcomes = self.open_pieces(), set()
        tasks = [self._task(piece, self._goal.bytes_for_sets - held, on_work) for piece in pieces]
        for piece, done in zip(pieces, run(self._goal, tasks, heartbeat), strict=True):
            if on_work:
                on_work(done.work)
            if isinstance(done, Dropped):
                yield None, Outcome.NO_MEMORY if done.of_memory else Outcome.DROPPED
                return
            outcomes.add(self._add(piece, done))
            if piece is not pieces[-1]:
                yield done, Outcome.GOING
                continue
            self.depth += not done.follows_all
            worst = (one for one in (Outcome.NO_FINER, Outcome.STALLED) if one in outcomes)
            yield done, next(worst, Outcome.GOING) if self.open_pieces() else Outcome.PROVED
