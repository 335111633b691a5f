"""Steers an encounter along a path of cells, and has `descent` correct its advisories."""

import numpy as np

from formal_cas._arrays import Ints
from formal_cas.reach.search import tuning
from formal_cas.reach.search.airspace import Box
from formal_cas.reach.search.guide import CellPath
from formal_cas.reach.search.strategies.context import Context
from formal_cas.reach.search.strategies.descent import descend_chain
from formal_cas.reach.search.swarm import Plans, Swarm, lengthened, taken

_TRIES = tuning.TRACKING_TRIES
# A third of the choices tried are at an end of their range.
_BEYOND = 0.25


def _starts(context: Context, path: CellPath) -> Swarm:
    """The real starts among some points of the first cell, its middle first."""
    airspace, first = context.simulator.airspace, Box(path.cells.low[0], path.cells.high[0])
    states = np.vstack([(first.low + first.high) / 2, first.sample(_TRIES - 1, context.random)])
    speeds = context.speeds.sample(_TRIES, context.random)
    table = context.simulator.pilot
    pilot = table.row(table.without_lag(path.pilot))
    tried = Swarm(states, speeds, np.full(_TRIES, path.tau_steps), np.full(_TRIES, pilot))
    tried = airspace.snapped(tried)
    return taken(tried, airspace.are_starts(tried))


def plan_near(context: Context, path: CellPath) -> tuple[Plans, Ints] | None:
    """The plan, and the advisories that it counts on. None if no encounter starts there."""
    simulator, flying, one = (
        context.simulator,
        context.simulator.flying,
        np.zeros(1, dtype=np.int64),
    )
    if not len((starts := _starts(context, path)).tau_steps):
        return None
    swarm = start = taken(starts, one)
    chosen, middles = [], (path.cells.low + path.cells.high) / 2
    for advisory, middle in zip(path.advisories, middles[1:], strict=True):
        choices = context.chooser.even(_TRIES, _BEYOND)
        tried = taken(swarm, one.repeat(_TRIES))
        advice = simulator.given(tried, np.full(_TRIES, advisory), choices)
        after = simulator.fly(tried, advice, choices).after
        off = flying.wrapped(after.states - middle) * flying.axis_lengths
        best = one + np.square(off).sum(axis=1).argmin()
        swarm = taken(after, best)
        chosen.append(choices.take(best))
    # The close approach is in the step after the last cell.
    chosen.append(context.chooser.even(1))
    advisories = np.append(path.advisories, simulator.advise(swarm, chosen[-1]).advisory)
    plan = Plans(start, np.concatenate(chosen)[None], one + len(chosen), np.full(1, np.inf))
    return lengthened(plan, len(chosen) + simulator.spare_steps), advisories


def tracking(context: Context, known: Plans) -> Plans:
    if context.path and (near := plan_near(context, context.path)):
        return descend_chain(context, *near)
    return known
