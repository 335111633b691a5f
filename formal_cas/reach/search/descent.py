"""Has the MILP solver bring a whole chain of advisories closer, by a series of linear programs.

Sampling changes a few choices at a time, and stalls where many must change together. With d[t] the
change of second t's quantities, within a radius that shrinks from one program to the next:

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
from formal_cas.reach.search.chain import Chain, Linear, advisories_of
from formal_cas.reach.search.sampling import Means
from formal_cas.reach.search.swarm import Plans, joined, merged, taken

# Each a share of the most that a separation falls in a second.
_RADII = (1, 1, 1, 0.6, 0.4, 0.25, 0.15, 0.08, 0.04, 0.015, 0.005, 0.002)
# Of the radius: the margin kept against what is not linear.
_SPARE_SHARE = 0.02
_PENALTY = 100
_NEGLIGIBLE = 1e-6
# Of one program, for each second of the chain, as the simulator counts it.
_WORK_A_SECOND = 1200


def _program(linear: Linear, radius_ft: float) -> Any:
    import pyomo.core as pyo

    low, high = linear.low.clip(-radius_ft, 0), linear.high.clip(0, radius_ft)
    model = pyo.ConcreteModel()
    model.change = pyo.Var(*map(range, low.shape), bounds=lambda _, *at: (low[at], high[at]))
    model.shortfall = pyo.VarList(domain=pyo.NonNegativeReals)
    model.rows = pyo.ConstraintList()
    moves = high - low > _NEGLIGIBLE

    def change_by(slopes: Floats, second: int) -> Any:
        used = np.flatnonzero(moves[second] & (np.abs(slopes) > _NEGLIGIBLE)).tolist()
        return sum(float(slopes[one]) * model.change[second, one] for one in used)

    for second, carried in enumerate(linear.carried[:-1]):
        for quantity, slopes in enumerate(carried):
            if isinstance(change := change_by(slopes, second), int):
                moves[second + 1, quantity] = False
            else:
                model.rows.add(model.change[second + 1, quantity] == change)
    sizes = (np.abs(linear.slopes) * moves[:, None]).sum(axis=2)
    # A margin that no change within the radius can use up needs no row.
    for second, one in np.argwhere((linear.margins < 1.1 * radius_ft * sizes) & (sizes > 1e-4)):
        size, spare_ft = sizes[second, one], _SPARE_SHARE * radius_ft
        change = change_by(linear.slopes[second, one] / size, int(second))
        margin_ft = float(linear.margins[second, one] / size)
        model.rows.add(margin_ft + change + model.shortfall.add() >= spare_ft)
    closing = change_by(linear.closing, len(low) - 1)
    model.objective = pyo.Objective(expr=closing + _PENALTY * sum(model.shortfall.values()))
    return model


def _best_change(linear: Linear, radius_ft: float, settings: SolverSettings) -> Floats | None:
    if not all(np.isfinite(part).all() for part in (linear.carried, linear.slopes, linear.closing)):
        return None
    model = _program(linear, radius_ft)
    if not solve_linear(model, settings):
        return None
    return np.reshape([one.value or 0.0 for one in model.change.values()], linear.low.shape)


def descend_chain(means: Means, plan: Plans, advisories: Ints, least_clearance: float) -> Plans:
    """Closer plans than a single one, which need not yet get these advisories from the networks."""
    simulator, solver = means.simulator, means.simulator.system.spec.solver
    chain, tried, settings = (
        Chain(means, advisories),
        [plan],
        SolverSettings(solver.milp, solver.seed),
    )
    for share in _RADII:
        radius_ft = share * simulator.flying.closure_ft
        change_ft = _best_change(chain.linear(tried[-1]), radius_ft, settings)
        if change_ft is None:
            break
        tried.append(chain.changed(tried[-1], change_ft))
        means.heartbeat()
    new = joined(tried)
    return simulator.flown(taken(new, simulator.arena.are_starts(new.starts)), least_clearance)[0]


def descend(means: Means, plans: Plans, least_clearance: float) -> Plans:
    """The plans, and closer ones along the chains of as many as the work allows."""
    found, work_left = [plans], means.work
    for row in np.flatnonzero(plans.steps).tolist():
        work = len(_RADII) * _WORK_A_SECOND * plans.steps[row]
        if work > 2 * work_left:
            break
        work_left -= work
        plan = taken(plans, np.array([row]))
        found.append(descend_chain(means, plan, advisories_of(means, plan), least_clearance))
    return merged(found)
