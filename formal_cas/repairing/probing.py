"""A *probe* is an attempt at a proof on a small budget. If it fails, it shows where to retrain."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from formal_cas.problem.spec.schema import Grid, Spec
from formal_cas.proof.attempt import Attempt
from formal_cas.proof.decide import Decider
from formal_cas.proof.goal import Goal
from formal_cas.proof.pieces import Piece
from formal_cas.proof.rounds import Dropped, Round, Task
from formal_cas.proof.services import Services
from formal_cas.reach.meter import Heartbeat
from formal_cas.reach.schedule import plan_layers
from formal_cas.reach.search.guide import Guide
from formal_cas.reach.search.replay import Encounter

_SEARCH_EFFORT = 1
# A finer stage has four times the cells or more. Sets that grow by less than this are dying out.
_SHRINKING = 2
# Large sets often mean an NMAC, and this takes about half a minute.
_HARD_SEARCH_EFFORT = 3


class _OutOfPatienceError(Exception):
    pass


class Patience(NamedTuple):
    """What a probe may spend. Neither depends on the clock."""

    work: float = math.inf
    rounds: float = math.inf  # not counting those whose sets are shrinking fast
    searches_hard: bool = True  # once a round has proved too much work


@dataclass(frozen=True)
class Probe:
    is_safe: bool = False
    is_unsafe: bool = False
    closest: Encounter | None = None
    sets: Guide | None = None  # hold every encounter that may come too close
    was_dropped: bool = False  # a round was too much work
    results: Mapping[str, Round | Dropped] = field(default_factory=dict)  # by their tasks' keys


def _guide(goal: Goal, done: Round) -> Guide:
    layers = plan_layers(goal.system, done.stage.tau_phases)
    return Guide(layers, done.stage, done.last, done.distance)


def at_tau_zero(goal: Goal) -> Goal | None:
    """The encounters that come in at τ = 0, if they are only some of the problem's."""
    spec, system = goal.spec, goal.system
    if not (system.space.is_open and system.clock.horizon and goal.is_auto):
        return None
    return Goal(spec.model_copy(update={"model": spec.model.model_copy(update={"tau": "zero"})}))


def probe(goal: Goal, services: Services, patience: Patience) -> Probe:
    (left, rounds, searches_hard), was_dropped = patience, False
    results: dict[str, Round | Dropped] = {}

    def run_rounds(
        goal: Goal, tasks: Sequence[Task], heartbeat: Heartbeat
    ) -> Iterator[Round | Dropped]:
        nonlocal left, rounds, was_dropped
        for task in tasks:
            if left <= 0 or (rounds < 1 and task is tasks[0]):
                raise _OutOfPatienceError
            allowed = min(task.most_work, left)
            (done,) = services.run_rounds(goal, [replace(task, most_work=allowed)], heartbeat)
            was_dropped |= isinstance(done, Dropped)
            if isinstance(done, Dropped) and allowed < task.most_work:
                raise _OutOfPatienceError
            if isinstance(done, Round) and task is tasks[0]:
                rounds -= not task.earlier or done.last.cells > _SHRINKING * task.earlier.cells
            results[task.key(goal)] = done
            if left < math.inf:
                left -= done.work if isinstance(done, Round) else allowed
            yield done

    decider = Decider(goal, replace(services, run_rounds=run_rounds))
    # Rounds are dearest where an NMAC is left, so a search comes first.
    if goal.system.clock.horizon:
        decider.finder.search(None, _SEARCH_EFFORT, services.heartbeat_for("Search"))
    with suppress(_OutOfPatienceError):
        decider.decide(verdict_only=True)
    decision, finder = decider.decision, decider.finder
    if was_dropped and searches_hard and not finder.found_nmac:
        finder.search(None, _HARD_SEARCH_EFFORT, services.heartbeat_for("Search"))
    narrowed = [done for done, _ in decision.notes if len(done.passes) > 1 and done.last.cells]
    is_safe = decision.proof.bound >= goal.required
    sets = _guide(goal, narrowed[-1]) if narrowed else None
    return Probe(is_safe, finder.found_nmac, finder.closest, sets, was_dropped, results)


def reusing(found: Probe, services: Services) -> Services:
    """Services that do not run a probe's rounds again."""

    def run_rounds(
        goal: Goal, tasks: Sequence[Task], heartbeat: Heartbeat
    ) -> Iterator[Round | Dropped]:
        for task in tasks:
            known = found.results.get(task.key(goal))
            yield from [known] if known else services.run_rounds(goal, [task], heartbeat)

    return replace(services, run_rounds=run_rounds)


def with_own_grids(spec: Spec) -> Spec:
    """Grids change no claim. The tool's own decide sooner, so they are used if it may refine."""
    if spec.grid.refine == "off":
        return spec
    return spec.model_copy(update={"grid": Grid(preset="auto", tighten=spec.grid.tighten)})


def first_sets(goal: Goal, services: Services, most_work: float) -> Guide | None:
    """For networks whose NMAC was found before any round. None if it is too much work."""
    distance, gridding = min(goal.required, goal.farthest), goal.gridding
    stage = gridding.first(distance, 0) if goal.is_auto else gridding.preset()
    attempt = Attempt(goal, Piece(stage), distance, most_work)
    rounds = (
        done for done, _ in attempt.rounds(services.run_rounds, services.heartbeat_for("Sets"))
    )
    return next((_guide(goal, done) for done in rounds if done and done.last.cells), None)
