"""Brings encounters closer by trial: vary the start and stretches of controls, keep the best."""

import numpy as np

from formal_cas.reach.forward import Tick
from formal_cas.reach.search.sampling import random_choices
from formal_cas.reach.search.simulator import CHOICES, Plans, Simulator

_PARENTS = 32
_CHILDREN = 512
_PATIENCE = 6


def _varied(simulator: Simulator, parents: Plans, random: np.random.Generator) -> Plans:
    # Squaring favours the better parents, which come first.
    children = parents.take((random.random(_CHILDREN) ** 2 * len(parents.tau)).astype(np.int64))
    scale = 10 ** random.uniform(-5.5, -1.5, _CHILDREN) * (random.random(_CHILDREN) < 0.7)
    extent = simulator.start_box[1] - simulator.start_box[0]
    starts = children.starts + scale[:, None] * extent * random.normal(size=(_CHILDREN, 3))
    tau = children.tau + 30 * scale * random.normal(size=_CHILDREN)
    tau = np.where(
        children.tau >= simulator.start_tau[0], np.maximum(tau, simulator.start_tau[0]), tau
    )
    seconds = np.arange(children.choices.shape[1])
    for _ in range(2):
        first = random.integers(len(seconds) + 1, size=(_CHILDREN, 1))
        length = 2 ** random.uniform(-1, 5, (_CHILDREN, 1))
        stretch = (seconds >= first) & (seconds + 1 <= first + length)
        changed = stretch[:, :, None] & (random.random((_CHILDREN, 1, CHOICES)) < 0.6)
        np.copyto(children.choices, random_choices((_CHILDREN, 1), random), where=changed)
    children = Plans(*simulator.snapped(starts, tau), children.choices)
    return children.take(simulator.are_starts(children.starts, children.tau))


def polish(
    simulator: Simulator,
    plans: Plans,
    generations: int,
    least_lead: float,
    random: np.random.Generator,
    tick: Tick,
) -> Plans:
    """The best plans found, closest first, among those whose advisories lead by `least_lead`."""
    least_ft, stalled = simulator.closest(plans, least_lead)[0], 0
    for _ in range(generations):
        if stalled >= _PATIENCE or not len(least_ft):
            break
        before_ft = least_ft.min()
        children = _varied(simulator, plans, random)
        plans = Plans(*map(np.concatenate, zip(children, plans, strict=True)))
        least_ft = np.concatenate([simulator.closest(children, least_lead)[0], least_ft])
        # One plan to a hundredth of a foot keeps the parents from becoming all alike.
        order = np.argsort(least_ft, kind="stable")
        best = order[np.unique(np.round(least_ft[order], 2), return_index=True)[1][:_PARENTS]]
        plans, least_ft = plans.take(best), least_ft[best]
        stalled = 0 if least_ft[0] < 0.9995 * before_ft else stalled + 1
        if least_ft[0] == 0:
            break
        tick()
    order = np.argsort(least_ft, kind="stable")
    return plans.take(order[np.isfinite(least_ft[order])])
