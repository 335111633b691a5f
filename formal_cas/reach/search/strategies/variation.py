"""Brings known plans closer by trial: it varies their starts and choices, and keeps the best."""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Ints
from formal_cas.reach.search import tuning
from formal_cas.reach.search.choices import Choices
from formal_cas.reach.search.strategies.context import Context
from formal_cas.reach.search.strategies.sampling import moved_in_line, nudged
from formal_cas.reach.search.swarm import Plans, Swarm, joined, lengthened, one_idle, taken


class _Population(NamedTuple):
    plans: Plans
    families: Ints  # the plan that each descends from


def _fittest(population: _Population, resolution: float) -> _Population:
    """Closest first. To keep them unlike, few are of one family and no two equally close."""
    least = population.plans.least
    order = np.flatnonzero(np.isfinite(least))
    order = order[np.argsort(least[order], kind="stable")]
    order = order[np.unique(np.round(least[order] / resolution), return_index=True)[1]]
    order = order[one_idle(population.plans.steps[order])]
    families = population.families[order]
    by_family = np.argsort(families, kind="stable")
    ranks = np.arange(len(order)) - families[by_family].searchsorted(families[by_family])
    return taken(
        population, order[np.sort(by_family[ranks < tuning.PARENTS_A_FAMILY])[: tuning.KEPT]]
    )


def _varied_starts(context: Context, starts: Swarm, others: Swarm) -> Swarm:
    """The starts that get the same advisories form a thin set, so half move towards a relative."""
    flying, random, count = context.simulator.flying, context.random, len(starts.tau_steps)
    starts = moved_in_line(context, starts, others, random.random(count) < 0.5)
    sizes = flying.closing * 10 ** random.uniform(-3.5, 0.7, count)
    return context.simulator.airspace.snapped(
        nudged(context, starts, sizes * (random.random(count) < 0.7))
    )


def _vary_choices(context: Context, choices: Choices, steps: Ints) -> None:
    """Pulls a stretch of each plan, from a step to most of a minute long, towards one value."""
    random, columns, count = context.random, np.arange(choices.shape[1]), len(steps)
    for name in context.chooser.open:
        length = context.simulator.steps_in(tuning.STRETCH_SECONDS) ** random.random((count, 1))
        first = random.uniform(-length, steps[:, None] + 1)
        stretch = (first <= columns) & (columns < first + length)
        stretch &= random.random((count, 1)) < 1.2 / (1 + len(context.chooser.open))
        pull = np.minimum(10 ** random.uniform(-1.5, 1, (count, 1)), 1).astype(np.float32)
        wanted = context.chooser.shares(name, count)[:, None]
        choices[name] += stretch * pull * (wanted - choices[name])


def _children(context: Context, parents: _Population, count: int) -> _Population:
    random, families = context.random, parents.families
    # Squaring favours the better parents, which come first.
    rows = (random.random(count) ** 2 * len(families)).astype(np.int64)
    related = families[rows, None] == families
    relatives = (related * random.random(related.shape)).argmax(axis=1)
    plans = taken(parents.plans, rows)
    starts = _varied_starts(context, plans.starts, taken(parents.plans.starts, relatives))
    _vary_choices(context, plans.choices, plans.steps)
    children = _Population(plans._replace(starts=starts), families[rows])
    return taken(children, context.simulator.airspace.are_starts(starts))


def _has_stalled(history: list[float]) -> bool:
    recent = history[-tuning.STALLED_GENERATIONS - 1 :]
    return (
        len(recent) > tuning.STALLED_GENERATIONS
        and recent[-1] > (1 - tuning.LEAST_GAIN) * recent[0]
    )


def variation(context: Context, known: Plans) -> Plans:
    """The best plans found, closest first, among those whose advisories have the clearance."""
    simulator = context.simulator
    resolution = simulator.required * 1e-5
    plans, work = simulator.flown(known, context.clearance)
    population = _fittest(_Population(plans, np.arange(len(plans.steps))), resolution)
    history = population.plans.least[:1].tolist()
    while work < context.work and history and history[-1] > 0 and not _has_stalled(history):
        columns = int(population.plans.steps.max()) + simulator.spare_steps
        population = population._replace(plans=lengthened(population.plans, columns))
        count = min(
            simulator.affordable(context.work / tuning.GENERATIONS / columns), tuning.MOST_CHILDREN
        )
        children = _children(context, population, count)
        plans, spent = simulator.flown(children.plans, context.clearance)
        population = _fittest(joined([children._replace(plans=plans), population]), resolution)
        work += spent + 8 * simulator.work(count)
        history.append(population.plans.least[0])
    return population.plans
