"""VerticalCAS as a decision process over (h, own rate, intruder rate)."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from formal_cas._arrays import Flags, Floats
from formal_cas._jit import kernel
from formal_cas.geometries.vertical.flight import next_h, next_rate
from formal_cas.problem.model.vertical import built_in
from formal_cas.problem.spec.values import exact
from formal_cas.synthesis.process import Cost, Motion, Process, grid_points
from formal_cas.synthesis.settings import VerticalCosts, VerticalSettings

ADVISORIES = tuple(row["name"] for row in built_in.ADVISORIES)
SENSES = tuple(built_in.SENSES.get(row.get("sense", ""), 0) for row in built_in.ADVISORIES)
TARGET_RATES = tuple(exact(row.get("target", 0)) for row in built_in.ADVISORIES)
CLEAR, PREVENTIVE, CORRECTIVE, STRONG, STRONGEST = range(5)
_STRENGTHS = np.array([CLEAR, *np.repeat([PREVENTIVE, CORRECTIVE, STRONG, STRONGEST], 2)])
_SENSES = np.array(SENSES)

# Each of these broadcasts to [previous, advisory].
_BEFORE, _NOW = _STRENGTHS[:, None], _STRENGTHS[None, :]
_REVERSES = _SENSES[:, None] * _SENSES[None, :] < 0
_SAME_SENSE = _SENSES[:, None] * _SENSES[None, :] > 0
_REPEATS = np.eye(len(ADVISORIES), dtype=np.bool_)


def _allowed() -> Flags:
    """Which advisory may follow which, as `[previous, advisory]`."""
    allowed: Flags = (
        _REPEATS
        | (_NOW <= PREVENTIVE)
        | (_NOW == CORRECTIVE) & (_BEFORE <= PREVENTIVE)
        | (_NOW == STRONG) & (_BEFORE >= CORRECTIVE) & _REVERSES
        | (_NOW == STRONGEST) & (_BEFORE >= CORRECTIVE) & _SAME_SENSE
    )
    return allowed


def vertical_process(settings: VerticalSettings) -> Process:
    grid = settings.grid
    axes = {
        "h": _mirrored(grid.h),
        "own_rate": _mirrored(grid.own_rate),
        "intruder_rate": _mirrored(grid.intruder_rate),
    }
    points = grid_points(axes)
    timeless = _alerting_costs(settings.costs, points)
    return Process(
        axes,
        ADVISORIES,
        grid.max_tau,
        grid.sweeps_at_tau0,
        motion=partial(_motion, settings, points),
        costs=lambda tau: [*_conflict_costs(settings.costs, points, tau), *timeless],
    )


def _mirrored(half: Sequence[float]) -> Floats:
    return np.array([-value for value in half[:0:-1]] + list(half))


def _conflict_costs(costs: VerticalCosts, points: Floats, tau: int) -> list[Cost]:
    h, own, intruder = points.T
    miss_ft = np.abs(h + (intruder - own) * tau)
    return [
        Cost(costs.proximity.at(np.abs(h), tau)),
        Cost(costs.close_clear.at(np.abs(h), tau), (_BEFORE != CLEAR) & (_NOW == CLEAR)),
        Cost(costs.early_clear.at(miss_ft, tau), (_BEFORE != CLEAR) & (_NOW == CLEAR)),
        Cost(costs.late_alert.at(miss_ft, tau), (_BEFORE == CLEAR) & (_NOW <= PREVENTIVE)),
    ]


def _alerting_costs(costs: VerticalCosts, points: Floats) -> list[Cost]:
    h, own, intruder = points.T
    closure = np.abs(intruder - own)
    distant = (np.abs(h) > costs.distant_ft) & (closure < costs.slow_closure)
    terms = [
        Cost(costs.forbidden, ~_allowed()),
        Cost(costs.reversal, _REVERSES),
        Cost(costs.strengthening, _SAME_SENSE & (_NOW > _BEFORE)),
        Cost(costs.weakening, _SAME_SENSE & (_NOW < _BEFORE)),
    ]
    for advisory in range(1, len(ADVISORIES)):
        sense = SENSES[advisory]
        shortfall = np.maximum(sense * (float(TARGET_RATES[advisory]) - own), 0.0)
        amount = (
            costs.alert
            + costs.fast_alert * (closure > costs.fast_closure)
            + costs.rate_change * shortfall
            + costs.crossing * (sense * h > costs.crossing_ft)
            + distant * np.where(shortfall > 0, costs.distant_corrective, costs.distant_preventive)
        )
        terms.append(Cost(amount, _REPEATS[advisory]))
    return terms


def _motion(settings: VerticalSettings, points: Floats, previous: int) -> Motion:
    transitions, sense, strength = settings.transitions, SENSES[previous], _STRENGTHS[previous]
    if strength == CLEAR:
        pilot = transitions.coc
    else:
        pilot = transitions.strong if strength >= STRONG else transitions.weak
    own_accels, intruder_accels, probabilities = pilot.jointly_with(transitions.intruder)
    successors = _successors(
        points,
        own_accels * (sense or 1),
        intruder_accels,
        sense,
        float(TARGET_RATES[previous]),
        settings.grid.own_rate[-1],
        settings.grid.intruder_rate[-1],
    )
    return Motion(successors, probabilities)


@kernel
def _successors(
    points: Floats,
    own_accels: Floats,
    intruder_accels: Floats,
    sense: int,
    target: float,
    own_limit: float,
    intruder_limit: float,
) -> Floats:
    successors = np.empty((len(points), len(own_accels), 3))
    for point in range(len(points)):
        h, own, intruder = points[point, 0], points[point, 1], points[point, 2]
        for outcome in range(len(own_accels)):
            own_next = next_rate(own, own_accels[outcome], sense, target, own_limit)
            intruder_next = next_rate(intruder, intruder_accels[outcome], 0, 0.0, intruder_limit)
            successors[point, outcome, 0] = next_h(h, own, own_next, intruder, intruder_next)
            successors[point, outcome, 1] = own_next
            successors[point, outcome, 2] = intruder_next
    return successors
