"""Compares a network's outputs over a box, pair by pair, from their affine forms. Sound."""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import hot, inlined
from formal_cas.problem.controllers.network import Network
from formal_cas.queries.bounds.forms import (
    CENTRE,
    ERROR,
    GENERATORS,
    PaddedNetwork,
    Workspace,
    pad_network,
    workspace_for,
)
from formal_cas.queries.bounds.roundoff import (
    Roundoff,
    crude_error,
    difference_radius,
    roundoff_for,
)

# An exclusion clears its rounding error this many times over, so that a checker that rounds
# in its own way still finds it.
_CLEARANCE = 32.0
_HUGE = 1e290
# Columns of a pair's record. The form is LEAD, then its change along each variable from the
# middle of the box to its high side. It is right to within BLUR, plus ROUNDOFF in float32.
LEAD, BLUR, ROUNDOFF, CHANGES = range(4)
# How float32 is allowed for: not at all, by the crude bound, by the fine one, or by giving up.
EXACT, CRUDE, FINE, UNBOUNDED = range(4)


class Comparer(NamedTuple):
    """A network, with the scratch arrays of one thread.

    A *survivor* is an advisory that the bounds have not excluded from the box at hand.
    """

    network: PaddedNetwork
    work: Workspace
    roundoff: Roundoff | None  # None in exact arithmetic
    pairs: Floats  # [a, b, column], of score a less score b, for two survivors
    survivors: Ints


def comparer_for(network: Network, variables: int, rounds: bool) -> Comparer:
    """For boxes of so many variables. `rounds` is whether float32 is to be allowed for."""
    padded, outputs = pad_network(network), network.output_count
    return Comparer(
        padded,
        workspace_for(padded, variables),
        roundoff_for(network, padded) if rounds else None,
        np.zeros((outputs, outputs, CHANGES + variables)),
        np.zeros(outputs, dtype=np.int64),
    )


@inlined
def _is_beaten(comparer: Comparer, rows: int, arithmetic: int, a: int, b: int) -> bool:
    """Whether b is above a all over the box. If it is not, their pair is recorded."""
    forms, pairs, variables = comparer.work.forms, comparer.pairs, comparer.work.blame.shape[1]
    lead, radius = forms[CENTRE, a] - forms[CENTRE, b], 0.0
    blur = _CLEARANCE * (forms[ERROR, a] + forms[ERROR, b])
    for row in range(GENERATORS + variables, rows):
        blur += abs(forms[row, a] - forms[row, b])
    for place in range(variables):
        change = forms[GENERATORS + place, a] - forms[GENERATORS + place, b]
        pairs[a, b, CHANGES + place], pairs[b, a, CHANGES + place] = change, -change
        radius += abs(change)
    roundoff = np.inf if arithmetic == UNBOUNDED else 0.0
    if arithmetic in (CRUDE, FINE):
        roundoff = crude_error(comparer.roundoff, a, b)
    if arithmetic == FINE and not lead + radius + blur + roundoff < 0.0:
        last = len(comparer.network.relu) - 1
        roundoff = min(roundoff, difference_radius(comparer.network, comparer.roundoff, last, a, b))
    if not abs(lead) + radius + blur < _HUGE:
        blur = np.inf
    pairs[a, b, LEAD], pairs[b, a, LEAD] = lead, -lead
    pairs[a, b, BLUR] = pairs[b, a, BLUR] = blur
    pairs[a, b, ROUNDOFF] = pairs[b, a, ROUNDOFF] = roundoff
    return bool(lead + radius + blur + roundoff < 0.0)


@hot
def find_survivors(comparer: Comparer, rows: int, arithmetic: int) -> int:
    """List the advisories that no survivor beats all over the box, and return their count."""
    survivors, forms, leader = comparer.survivors, comparer.work.forms, 0
    for a in range(1, len(survivors)):
        if forms[CENTRE, a] > forms[CENTRE, leader]:
            leader = a
    survivors[0], count = leader, 1
    for a in range(len(survivors)):
        beaten, place = a == leader, 0
        while not beaten and place < count:
            beaten, place = _is_beaten(comparer, rows, arithmetic, a, survivors[place]), place + 1
        if not beaten:
            survivors[count] = a
            count += 1
    return count
