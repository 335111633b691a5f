"""Brings encounters closer by trial: vary the start and stretches of choices, keep the best."""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Ints
from formal_cas.reach.search.sampling import Means
from formal_cas.reach.search.simulator import SPARE_SECONDS
from formal_cas.reach.search.swarm import Choices, Plans, Swarm, joined, lengthened, taken

_PARENTS, _PARENTS_A_FAMILY = 48, 12
_GENERATIONS = 20
# Polishing ends after so many generations that gain less than this share.
_PATIENCE, _LEAST_GAIN = 6, 1e-4
_MOST_CHILDREN = 2048


class _Brood(NamedTuple):
    plans: Plans
    families: Ints  # the plan that each descends from


def _fittest(brood: _Brood) -> _Brood:
    """Closest first. One to a thousandth of a foot, and few to a family, keeps them unlike."""
    least_ft = brood.plans.least_ft
    order = np.flatnonzero(np.isfinite(least_ft))
    order = order[np.argsort(least_ft[order], kind="stable")]
    order = order[np.unique(np.round(least_ft[order], 3), return_index=True)[1]]
    families = brood.families[order]
    by_family = np.argsort(families, kind="stable")
    ranks = np.arange(len(order)) - families[by_family].searchsorted(families[by_family])
    return taken(brood, order[np.sort(by_family[ranks < _PARENTS_A_FAMILY])[:_PARENTS]])


def _varied_starts(means: Means, starts: Swarm, others: Swarm) -> Swarm:
    """The starts that keep to a chain of advisories are a sliver, along which relatives lie."""
    flying, random, count = means.simulator.flying, means.random, len(starts.tau)
    starts = means.strode(starts, others, random.random(count) < 0.5)
    sizes_ft = flying.closure_ft * 10 ** random.uniform(-3.5, 0.7, count)
    return means.simulator.arena.snapped(
        means.nudged(starts, sizes_ft * (random.random(count) < 0.7))
    )


def _vary_choices(means: Means, choices: Choices, steps: Ints) -> None:
    random, seconds, count = means.random, np.arange(choices.shape[1]), len(steps)
    for name in means.chooser.open:
        length = 2 ** random.uniform(0, 5.5, (count, 1))
        first = random.uniform(-length, steps[:, None] + 1)
        stretch = (first <= seconds) & (seconds < first + length)
        stretch &= random.random((count, 1)) < 1.2 / (1 + len(means.chooser.open))
        pull = np.minimum(10 ** random.uniform(-1.5, 1, (count, 1)), 1).astype(np.float32)
        wanted = means.chooser.shares(count)[:, None]
        choices[name] += stretch * pull * (wanted - choices[name])


def _children(means: Means, parents: _Brood, count: int) -> _Brood:
    random, families = means.random, parents.families
    # Squaring favours the better parents, which come first.
    rows = (random.random(count) ** 2 * len(families)).astype(np.int64)
    related = families[rows, None] == families
    relatives = (related * random.random(related.shape)).argmax(axis=1)
    plans = taken(parents.plans, rows)
    starts = _varied_starts(means, plans.starts, taken(parents.plans.starts, relatives))
    _vary_choices(means, plans.choices, plans.steps)
    children = _Brood(plans._replace(starts=starts), families[rows])
    return taken(children, means.simulator.arena.are_starts(starts))


def _has_stalled(history_ft: list[float]) -> bool:
    recent = history_ft[-_PATIENCE - 1 :]
    return len(recent) > _PATIENCE and recent[-1] > (1 - _LEAST_GAIN) * recent[0]


def polish(means: Means, plans: Plans, least_clearance: float) -> Plans:
    """The best plans found, closest first, among those whose advisories have that clearance."""
    simulator = means.simulator
    plans, work = simulator.flown(plans, least_clearance)
    brood = _fittest(_Brood(plans, np.arange(len(plans.steps))))
    history_ft = brood.plans.least_ft[:1].tolist()
    while work < means.work and history_ft and history_ft[-1] > 0 and not _has_stalled(history_ft):
        seconds = int(brood.plans.steps.max()) + SPARE_SECONDS
        brood = brood._replace(plans=lengthened(brood.plans, seconds))
        count = min(simulator.affordable(means.work / _GENERATIONS / seconds), _MOST_CHILDREN)
        children = _children(means, brood, count)
        plans, spent = simulator.flown(children.plans, least_clearance)
        brood = _fittest(joined([children._replace(plans=plans), brood]))
        work += spent + 8 * simulator.work(count)
        history_ft.append(brood.plans.least_ft[0])
        means.heartbeat()
    return brood.plans
