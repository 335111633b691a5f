"""Checks the paper's two further figures: the separation at τ = 0, and over the limit set.

To exceed the least separation, they need a forward pass that holds all that is reachable.
"""

from fractions import Fraction
from functools import partial

import numpy as np

from formal_cas.checker.core.cells.intervals import Interval
from formal_cas.checker.core.cells.runs import NO_CELLS, Cells, union, without
from formal_cas.checker.core.certificate import Layer, Pass
from formal_cas.checker.core.pilot import State
from formal_cas.checker.core.sets import Sets
from formal_cas.checker.rejection import FlawError, require
from formal_cas.problem.model.clock import Clock


def check_at_tau0(sets: Sets, figure: Fraction) -> None:
    each = _reachable(sets)
    close, reached = sets.geometry(each.round).close_at_sample(figure), False
    for layer in _arrivals(sets.system.clock, sets.certificate.layers):
        for pilot in each.sets[layer.position]:
            cells = sets.stored(each, layer.position, pilot)
            each.round.grid.require_none(
                close.part_of(cells), f"it is overstated: {layer} holds {{}}"
            )
            reached |= len(cells) > 0
    require(reached, "it is given, but no set has τ = 0")


def _arrivals(clock: Clock, layers: list[Layer]) -> list[Layer]:
    """The layers that can hold an encounter's first sample with τ = 0.

    With continuous τ, that of an encounter which starts at a whole τ may be taken a step later.
    The layers must then keep time exactly, or any later sample could pass for the first.
    """
    found, period = set(), clock.period
    for layer in layers:
        tau, after = layer.tau, [layers[position] for position in layer.next]
        if (layer.starts or layer.entry) and (tau.high if clock.continuous else tau.low) == 0:
            found.add(layer.position)
        if not clock.continuous:
            arrives = period in tau
        else:
            arrives = tau.high > 0 and (tau.low < period or tau.high == period)
            exact = all(each.tau == layer.later(period) for each in after)
            exact &= tau in Interval(*clock.start) or not layer.starts
            require(exact, f"{layer} does not keep τ exactly")
        found |= {each.position for each in after if arrives and each.tau.low == 0}
    return [layers[position] for position in sorted(found)]


def check_converged(sets: Sets, figure: Fraction) -> None:
    certificate, each = sets.certificate, _reachable(sets)
    geometry, grid = sets.geometry(each.round), each.round.grid
    invariants = [layer for layer in certificate.layers if layer.position in layer.next]
    alone = len(invariants) == 1 == len(invariants[0].next)
    require(alone, "it needs exactly one invariant layer")
    layer, close, start = invariants[0], geometry.close_at_sample(figure), certificate.pilots.start
    held = {pilot: sets.stored(each, layer.position, pilot) for pilot in each.sets[layer.position]}
    # An invariant that holds the entry cells can only shrink, so any step's bound is final.
    entry = union(band.cells() for band in geometry.entry_cells() if sets.system.space.is_open)
    grid.require_none(without(entry, held.get(start, NO_CELLS)), "the invariant lacks the entry {}")

    def too_close(sets_held: dict[State, Cells]) -> Cells:
        return union(close.part_of(cells) for cells in sets_held.values())

    for _ in range(certificate.settling_steps):
        if not len(too_close(held)):
            break
        before, routes = held, sets.routes(tuple(held))
        sources = partial(sets.sources, before.__getitem__, each.round, layer)
        held = {
            pilot: sets.image(each.round, ((sources(origins), m) for m, origins in ways.items()))
            for pilot, ways in routes.items()
        }
        held[start] = union([held.get(start, NO_CELLS), entry])
        held = {pilot: cells for pilot, cells in held.items() if len(cells)}
        if all(np.array_equal(held.get(pilot, NO_CELLS), before[pilot]) for pilot in before):
            break
    grid.require_none(too_close(held), "it is overstated: the settled sets hold {}")


def cell_count(sets: Sets) -> int:
    """What verdict.json calls `cells`."""
    certificate = sets.certificate
    layers = max(int(certificate.taus.high / sets.system.period), 1) * certificate.tau_phases
    finest = max(each.grid.size for each in certificate.rounds)
    return finest * layers if certificate.geometry.counts_layers else finest


def _reachable(sets: Sets) -> Pass:
    each = sets.certificate.root_pass
    if each is None or not each.forward or sets.system.space.radius:
        raise FlawError("it exceeds the least separation, and no pass holds all that is reachable")
    return each
