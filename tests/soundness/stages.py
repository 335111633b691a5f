"""Runs rounds on grids that a test chooses, and goes on where an NMAC would end a real run."""

from dataclasses import dataclass

import numpy as np

from formal_cas._threads import Threads
from formal_cas.cells.grid import TICKS, Grid, multiples, outward, spanning
from formal_cas.geometries.proving import Stage
from formal_cas.proof.certificate import certificate_files
from formal_cas.proof.goal import Goal
from formal_cas.proof.pieces import Piece
from formal_cas.proof.rounds import Task, run_round
from formal_cas.reach.closeness import in_units, lattice_above
from tests.soundness.containment import Claim, spec_with
from tests.support.proving import no_tick

NO_SOLVERS = {"solver.cross_check": 0, "solver.open_queries": 0}


@dataclass(frozen=True)
class Plan:
    aim_ft: float
    widths: tuple | None  # of the first grid's planes, rows and columns; None for the tool's own
    changes: tuple = ("finer", "shifted")  # of stage, after each round
    window_ft: float | None = None
    first: tuple = ("backward", "forward")


def first_stage(goal, plan):
    if plan.widths is None:
        return goal.gridding.first(lattice_above(plan.aim_ft), 0)
    system = goal.system
    sides = [outward(side) for side in system.space.domain]
    if plan.window_ft:
        sides[1:] = [outward((-plan.window_ft, plan.window_ft))] * 2
    edges = [multiples(int(w * TICKS), *side) for w, side in zip(plan.widths, sides, strict=True)]
    speeds = {name: outward(side) for name, side in system.speeds.items()}
    return Stage(Grid(system.geometry.axes, tuple(edges)), speeds)


def _shifted(stage):
    """As many cells, on edges that have nothing to do with the old ones, nor with the model."""
    generator, edges = np.random.default_rng(0), []
    for old in stage.grid.edges:
        moved = old[:-1] + generator.integers(np.maximum(np.diff(old), 1))
        edges.append(spanning(moved, int(old[0]), int(old[-1])))
    return stage._replace(grid=Grid(stage.grid.names, tuple(edges)), turn_parts=3)


def _run(goal, piece, distance, directions, changes):
    task = Task(piece.stage, piece.last, distance, directions)
    piece.rounds.append(run_round(goal, task, Threads(1), no_tick))
    if changes:
        if changes[0] in ("finer", "shifted"):
            piece.stage = (goal.gridding.finer if changes[0] == "finer" else _shifted)(piece.stage)
        else:
            piece.halve(changes[0])
        for leaf in list(piece.leaves()):
            _run(goal, leaf, distance, ("backward", "forward"), changes[1:])


def run_plan(path, settings, plan):
    """A change is "finer", "shifted", or the name of a speed to split."""
    goal = Goal(spec_with(path, NO_SOLVERS | settings))
    root = Piece(first_stage(goal, plan))
    _run(goal, root, lattice_above(plan.aim_ft), plan.first, plan.changes)
    return Claim(certificate_files(goal.networks, root, 0), plan.aim_ft, in_units(root.bound))


def bound_of(goal, directions):
    """In feet, of one round on the spec's own grid, aimed at what is required."""
    root = Piece(goal.gridding.preset())
    _run(goal, root, goal.required, directions, ())
    return in_units(root.bound)
