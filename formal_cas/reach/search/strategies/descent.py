"""Brings a plan closer while it keeps its advisories, by a series of linear programs.

Sampling changes a few choices at a time, and stalls where many must change together. With d[t] the
change of step t's quantities, within a radius that shrinks from one program to the next:

    d[t + 1] = carried[t] d[t]
    margins[t] + slopes[t] d[t] + shortfall[t] >= a little,  shortfall >= 0
    minimise  closing d[last] + penalty * sum(shortfall)

The solver only suggests plans. Each is flown, and replayed, like any other.
"""

from typing import Any

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas.queries.query import SolverSettings
from formal_cas.queries.solvers.milp import solve_linear
from formal_cas.reach.search import tuning
from formal_cas.reach.search.strategies.context import Context
from formal_cas.reach.search.strategies.linearised import Chain, Linear
from formal_cas.reach.search.swarm import Plans, joined, merged, taken

_NEGLIGIBLE = 1e-6


def _program(linear: Linear, radius: float) -> Any:
    import pyomo.core as pyo

    low, high = linear.low.clip(-radius, 0), linear.high.clip(0, radius)
    model = pyo.ConcreteModel()
    model.change = pyo.Var(*map(range, low.shape), bounds=lambda _, *at: (low[at], high[at]))
    model.shortfall = pyo.VarList(domain=pyo.NonNegativeReals)
    model.rows = pyo.ConstraintList()
    moves = high - low > _NEGLIGIBLE

    def change_by(slopes: Floats, step: int) -> Any:
        used = np.flatnonzero(moves[step] & (np.abs(slopes) > _NEGLIGIBLE)).tolist()
        return sum(float(slopes[one]) * model.change[step, one] for one in used)

    for step, carried in enumerate(linear.carried[:-1]):
        for quantity, slopes in enumerate(carried):
            if isinstance(change := change_by(slopes, step), int):
                moves[step + 1, quantity] = False
            else:
                model.rows.add(model.change[step + 1, quantity] == change)
    sizes = (np.abs(linear.slopes) * moves[:, None]).sum(axis=2)
    # A margin that no change within the radius can use up needs no row.
    for step, one in np.argwhere((linear.margins < 1.1 * radius * sizes) & (sizes > 1e-4)):
        size, spare = sizes[step, one], tuning.SPARE_SHARE * radius
        change = change_by(linear.slopes[step, one] / size, int(step))
        margin = float(linear.margins[step, one] / size)
        model.rows.add(margin + change + model.shortfall.add() >= spare)
    closing = change_by(linear.closing, len(low) - 1)
    model.objective = pyo.Objective(expr=closing + tuning.PENALTY * sum(model.shortfall.values()))
    return model


def _best_change(linear: Linear, radius: float, settings: SolverSettings) -> Floats | None:
    if not all(np.isfinite(part).all() for part in (linear.carried, linear.slopes, linear.closing)):
        return None
    model = _program(linear, radius)
    if not solve_linear(model, settings):
        return None
    return np.reshape([one.value or 0.0 for one in model.change.values()], linear.low.shape)


def descend_chain(context: Context, plan: Plans, advisories: Ints) -> Plans:
    """Closer versions of one plan. It need not yet get these advisories from the controller."""
    simulator, solver = context.simulator, context.simulator.system.spec.solver
    chain, tried, settings = (
        Chain(context, advisories),
        [plan],
        SolverSettings(solver.milp, solver.seed),
    )
    for share in tuning.RADII:
        radius = share * simulator.flying.closing
        change = _best_change(chain.linear(tried[-1]), radius, settings)
        if change is None:
            break
        tried.append(chain.changed(tried[-1], change))
    new = joined(tried)
    return simulator.flown(
        taken(new, simulator.airspace.are_starts(new.starts)), context.clearance
    )[0]


def descent(context: Context, known: Plans) -> Plans:
    """The plans, and closer ones along the chains of as many as the work allows."""
    found, work_left = [known], context.work
    for row in np.flatnonzero(known.steps).tolist():
        work = len(tuning.RADII) * tuning.PROGRAM_WORK * known.steps[row]
        if work > 2 * work_left:
            break
        work_left -= work
        plan = taken(known, np.array([row]))
        given = [context.simulator.advise(*one).advisory for one in context.simulator.samples(plan)]
        found.append(descend_chain(context, plan, np.concatenate(given)))
    return merged(found)
