"""Flies many conflicts, each against an adversary who looks one step ahead: a broad, quick look."""

import numpy as np

from formal_cas.reach.search import tuning
from formal_cas.reach.search.choices import nominal_choices
from formal_cas.reach.search.conflicts import Conflicts, steps_to_pass
from formal_cas.reach.search.strategies.context import Context
from formal_cas.reach.search.swarm import Plans, Swarm, joined, taken


def _starts(context: Context) -> Swarm:
    """As many conflicts as the work can fly."""
    simulator, tries = context.simulator, tuning.GREEDY_TRIES if context.chooser.open else 1
    steps = simulator.affordable(context.work) // tries
    most = steps // simulator.steps_in(tuning.AFTER_SECONDS) + 1
    starts = Conflicts(simulator, context.random, context.speeds).starts(most, draws=1)
    return taken(starts, np.cumsum(steps_to_pass(simulator, starts)) < steps)


def greedy(context: Context, known: Plans) -> Plans:
    """From the starts of the known plans; with none, from conflicts of its own.

    In each step it tries a few choices, and takes the one that leaves the least miss distance.
    """
    simulator, chooser, random = context.simulator, context.chooser, context.random
    swarm = starts = known.starts if len(known.steps) else _starts(context)
    rows, least = np.arange(len(swarm.pilot)), simulator.separation(swarm)
    lengths, steps = steps_to_pass(simulator, swarm), np.zeros_like(rows)
    tries = tuning.GREEDY_TRIES if chooser.open else 1
    choices, wanders, made = chooser.extreme(len(rows)), np.zeros(len(rows), np.bool_), []
    while len(rows):
        choices = np.concatenate([choices, chooser.extreme((tries - 1) * len(rows))])
        flown = simulator.step(joined([swarm] * tries), choices)
        best = np.arange(len(rows))
        if tries > 1:
            miss = simulator.miss(flown.after, tuning.LOOK_AHEAD_SECONDS).reshape(tries, -1)
            is_new_spell = random.random(len(rows)) < simulator.period / tuning.SPELL_SECONDS
            is_new_spell &= rows % 2 == 1
            wanders[rows] ^= is_new_spell
            best += len(rows) * np.where(wanders[rows], is_new_spell, miss.argmin(axis=0))
        made.append((rows, choices.take(best)))
        closer = flown.least[best] < least[rows]
        least[rows[closer]], steps[rows[closer]] = flown.least[best[closer]], len(made)
        goes_on = flown.goes_on[best] & (len(made) < lengths[rows])
        best, rows = best[goes_on], rows[goes_on]
        swarm, choices = taken(flown.after, best), choices.take(best)
    length = int(steps.max(initial=0)) + simulator.spare_steps
    table = nominal_choices(simulator.system, len(steps) * length).reshape(len(steps), length)
    for step, (rows, choices) in enumerate(made[:length]):
        table[rows, step] = choices
    return Plans(starts, table, steps, least)
