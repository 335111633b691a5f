"""Runs the engine in memory, on one thread and with no cache."""

from formal_cas._progress import silent
from formal_cas._threads import Threads
from formal_cas.proof.problem import Problem, Services
from formal_cas.proof.prove import prove
from formal_cas.queries.advisory_sets import run_task
from formal_cas.reach.forward import reach
from formal_cas.spec.loading import load_spec
from formal_cas.systems.registry import system_for

_FOUND = {}


def no_tick():
    pass


def remembering(tasks):
    for task in tasks:
        if task.key not in _FOUND:
            _FOUND[task.key] = run_task(task)
        yield _FOUND[task.key]


def proof_of(path, *overrides, jobs=1, warn=print):
    with Threads(jobs) as threads:
        spec = load_spec(path, overrides)
        return prove(
            spec,
            threads=threads,
            classifier=remembering,
            progress=silent,
            warn=warn,
            cross_checks={},
        )


def system_of(path, *overrides):
    return system_for(load_spec(path, overrides))


def problem_of(path, *overrides):
    return Problem(load_spec(path, overrides))


def first_run(path, *overrides, jobs=1):
    problem = problem_of(path, *overrides)
    services = Services(Threads(jobs), remembering, silent, print)
    return reach(problem.abstraction(problem.first_resolution, services), no_tick)
