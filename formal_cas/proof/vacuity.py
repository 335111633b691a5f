"""Finds out whether a safe verdict says little, because encounters leave the domain too soon.

A proof that looks only at close encounters cannot tell whether any reaches τ = 0. A real encounter
shows that one does, and a forward pass over all encounters can show that none does.
"""

from fractions import Fraction

from formal_cas.problem.model.system import System
from formal_cas.problem.words import results
from formal_cas.proof.decision import Decision
from formal_cas.proof.goal import Goal
from formal_cas.proof.pieces import Piece
from formal_cas.proof.rounds import Dropped, Round, Task
from formal_cas.proof.services import Services
from formal_cas.reach import tuning
from formal_cas.reach.closeness import ENDLESS
from formal_cas.reach.meter import Heartbeat
from formal_cas.reach.schedule import first_samples_at_zero, plan_layers


def may_miss_tau_zero(goal: Goal, decision: Decision) -> bool:
    """Whether no encounter is known to reach τ = 0. One that comes in from outside does."""
    system = goal.system
    if system.space.is_open or system.clock.start[0] == 0:
        return False
    return decision.closest is None or goal.spec.property.when == "always"


def misses_tau_zero(goal: Goal, done: Round) -> bool:
    arrivals = first_samples_at_zero(plan_layers(goal.system, done.stage.tau_phases))
    is_empty = not any(done.last.layers[position].cells for position in arrivals)
    return is_empty and (done.last.bound >= ENDLESS or goal.spec.property.when == "always")


def prove_tau_zero_missed(goal: Goal, services: Services, heartbeat: Heartbeat) -> Piece | None:
    """Forward passes that leave no cell at τ = 0, if a few grids and little work are enough."""
    piece, work_left = Piece(goal.first_stage(goal.required, 0)), tuning.BRIEF_WORK
    for _ in range(tuning.MOST_REACH_GRIDS if goal.spec.grid.refine == "auto" else 1):
        limits = work_left, goal.bytes_for_sets
        task = Task(piece.stage, piece.last, ENDLESS, ("forward",), *limits, uses_solvers=False)
        (done,) = services.run_rounds(goal, [task], heartbeat)
        if isinstance(done, Dropped):
            return None
        piece.rounds.append(done)
        if misses_tau_zero(goal, done):
            return piece
        piece.stage, work_left = goal.gridding.finer(piece.stage), work_left - done.work
    return None


def none_found(goal: Goal, decision: Decision) -> bool:
    """Whether the searches, too, found no encounter to which the property applies."""
    return may_miss_tau_zero(goal, decision) and decision.searches > 0 and not decision.closest


def _may_leave_while_near(system: System) -> bool:
    """Whether the domain's edge comes nearer to the ownship than the required separation."""
    space, required = system.space, system.required_separation
    if system.spec.property.when == "always" or system.clock.greatest == 0:
        return False  # Being that near would be an NMAC, which the proof excludes.
    if space.radius is not None:
        return space.radius < required
    sides = [space.domain[axis] for axis in space.entry.axes]
    if gap_squared := sum(max(low, -high, Fraction(0)) ** 2 for low, high in sides):
        return gap_squared < required**2
    return any(min(-low, high) < required for low, high in sides)


def caveats(goal: Goal, decision: Decision) -> list[str]:
    """The sentences that a safe verdict needs beside its bound."""
    found = []
    if decision.proof.bound >= ENDLESS:
        found.append(results.never_applies(goal.system))
    elif none_found(goal, decision):
        found.append(
            "The search found no encounter that reaches τ = 0 in the domain, so the property may "
            "never apply."
        )
    return found + [results.may_leave_while_near(goal.system)] * _may_leave_while_near(goal.system)
