"""Runs the engine in memory, on one thread and with no cache."""

from dataclasses import replace

from formal_cas._threads import Threads
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.spec.loading import load_spec
from formal_cas.proof.goal import Goal
from formal_cas.proof.prove import prove
from formal_cas.proof.rounds import Task, run_round
from formal_cas.reach.abstraction import Abstraction
from formal_cas.reach.closeness import ENDLESS, lattice_above
from formal_cas.reach.meter import Meter
from formal_cas.running.engine import Engine


def no_tick():
    pass


def proof_of(path, *overrides, jobs=1, warn=print, **services):
    with Threads(jobs) as threads:
        lent = replace(Engine(threads).services, warn=warn, **services)
        return prove(load_spec(path, overrides), lent)


def system_of(path, *overrides):
    return system_for(load_spec(path, overrides))


def problem_of(path, *overrides):
    return Goal(load_spec(path, overrides))


def abstraction_of(goal, stage=None):
    stage = stage or goal.gridding.preset()
    return Abstraction(goal.networks, stage, Threads(1), Meter(no_tick))


def round_of(goal, within_ft=None, jobs=1):
    """On the spec's own grid: a forward pass, or with a distance a backward and a forward one."""
    distance = ENDLESS if within_ft is None else lattice_above(within_ft)
    directions = ("forward",) if within_ft is None else ("backward", "forward")
    with Threads(jobs) as threads:
        task = Task(goal.gridding.preset(), None, distance, directions)
        return run_round(goal, task, threads, no_tick)
