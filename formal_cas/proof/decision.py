"""What the rounds and searches of a run have found."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from formal_cas.cells.grid import TICKS
from formal_cas.proof import summary
from formal_cas.proof.attempt import Outcome
from formal_cas.proof.goal import Goal
from formal_cas.proof.lengths import in_feet
from formal_cas.proof.log import ProofLog
from formal_cas.proof.pieces import Piece
from formal_cas.proof.rounds import Round
from formal_cas.reach.search.replay import Encounter


class Note(NamedTuple):
    round: Round
    figures: summary.Round


@dataclass
class Decision:
    proof: Piece  # the attempt with the best safe bound, or else the latest
    notes: list[Note] = field(default_factory=list)  # every round, in the order run
    closest: Encounter | None = None
    searches: int = 0
    dropped: int = 0  # rounds that were given up
    stopped_by: Outcome | None = None  # None where the run did all that the spec asks
    is_stalled: bool = False  # the last round's sets hardly shrank
    cut_short: bool = False  # by the clock or the memory in use, so another run may differ

    def note(self, goal: Goal, done: Round, closest: float | None, log: ProofLog) -> None:
        """Keep a round that has just ended, and log it."""
        units, stage, bound = goal.system.units, done.stage, goal.in_units(done.last.bound)
        aim = None if done.follows_all else goal.in_units(done.distance)
        figures = summary.Round(
            shape=dict(zip(stage.grid.names, stage.grid.shape, strict=True)),
            tau_phases=stage.tau_phases,
            cells=goal.cells(stage),
            bound=bound,
            closest=closest,
            aim=aim,
            bound_ft=in_feet(bound, units),
            closest_ft=in_feet(closest, units, math.ceil),
            aim_ft=in_feet(aim, units),
            speeds={key: [end / TICKS for end in ends] for key, ends in stage.speeds.items()},
            passes=[
                summary.PassFigures(direction=one.direction, cells=one.cells, runs=one.runs)
                for one in done.passes
            ],
        )
        self.notes.append(Note(done, figures))
        for call in done.solver_calls:
            log.add("solver_call", **call)
        log.add("round", **figures, sha256=[one.digest for one in done.passes])

    def round_figures(self) -> list[summary.Round]:
        kept = set(map(id, self.proof.all_rounds()))
        return [{**figures, "in_certificate": id(done) in kept} for done, figures in self.notes]
