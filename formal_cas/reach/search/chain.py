"""An encounter held to one chain of advisories, as a linear function of its start and choices.

In the vertical geometry that is exact until a ReLU changes phase or a rate stops elsewhere. In the
horizontal one it holds to first order. Slopes are found by differences, so no geometry is named.
"""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas.geometries.flying import Course
from formal_cas.reach.search.arena import Box
from formal_cas.reach.search.sampling import SPEED_WORTH_FT, Means
from formal_cas.reach.search.swarm import Plans, Swarm, joined, taken

_SHARES = ("own", "intruder", "sensed_x", "sensed_y")
# Slopes are taken a little off the encounter, which often lies just on a corner.
_OFFSET_FT, _DIFFERENCE_FT = 1e-4, 1e-6
_WANTED_CLEARANCE = 2.0


class Linear(NamedTuple):
    """Of a change in each second's *quantities*: state, speeds, τ and shares, all counted in ft."""

    low: Floats  # [second, quantity]: the change allowed
    high: Floats
    carried: Floats  # [second, quantity of the next second, quantity]; shares are not carried
    margins: Floats  # [second, margin]: each stays at least 0 along the chain
    slopes: Floats  # [second, margin, quantity]
    closing: Floats  # [quantity]: the slopes of the least separation in the last second


class _Outcome(NamedTuple):
    carried: Floats
    least_ft: Floats
    leads: Floats
    sides: Floats  # only their signs matter


def advisories_of(means: Means, plan: Plans) -> Ints:
    """Those that the networks give along a single plan, of a second or more."""
    simulator, swarm, advisories = means.simulator, plan.starts, []
    for choices in plan.choices.T[: plan.steps[0]]:
        advisories.append(simulator.advise(swarm, choices).advisory)
        swarm = simulator.fly(swarm, advisories[-1], choices).after
    return np.concatenate(advisories)


class Chain:
    def __init__(self, means: Means, advisories: Ints) -> None:
        """One for each second, of which there is one or more."""
        self._means, self._simulator = means, means.simulator
        simulator, self._advisories, self._seconds = self._simulator, advisories, len(advisories)
        self._axes, speeds = len(simulator.flying.worth_ft), len(means.speeds.low)
        self._tau = self._axes + speeds
        rest = [simulator.flying.closure_ft] * (1 + len(_SHARES))
        self._worth_ft = np.array([*simulator.flying.worth_ft, *[SPEED_WORTH_FT] * speeds, *rest])

    def _samples(self, plan: Plans) -> Swarm:
        """A row for each second, whatever the networks would say."""
        samples = [plan.starts]
        for advisory, choices in zip(self._advisories[:-1, None], plan.choices.T, strict=False):
            samples.append(self._simulator.fly(samples[-1], advisory, choices).after)
        return joined(samples)

    def _outcome(self, points: Floats, pilot: Ints, course: Course) -> _Outcome:
        simulator, flying = self._simulator, self._simulator.flying
        states, speeds = (part.copy() for part in np.split(points, [self._axes, self._tau], 1)[:2])
        tau, *shares = points[:, self._tau :].T.copy()
        own, intruder, sensed_x, sensed_y = shares
        low, high = taken(simulator.own_controls, course.modes)
        least, most = simulator.intruder_control
        course = Course(
            course.modes, low + (high - low) * own, least + (most - least) * intruder, speeds
        )
        after, least_ft = flying.fly(states, course, tau * (not simulator.always))
        inputs = flying.inputs(simulator.sensed(states, sensed_x, sensed_y), speeds, tau)
        previous = simulator.pilot.previous[pilot]
        leads = simulator.advisor.clearances(inputs, previous, tau, self._advisories)
        sides = np.column_stack([flying.corners(states, course), simulator.arena.rims_ft(states)])
        carried = np.column_stack([after, speeds, np.maximum(tau - 1, 0)])
        return _Outcome(carried, least_ft, leads - _WANTED_CLEARANCE, sides)

    def _ranges(self, samples: Swarm) -> Box:
        """Of each quantity in each second."""
        means, arena = self._means, self._simulator.arena
        low, high = (
            np.full((self._seconds, len(self._worth_ft)), end) for end in (-np.inf, np.inf)
        )
        if not arena.radius:
            axes = list(self._simulator.system.space.entry.axes)
            low[:, axes], high[:, axes] = arena.domain.low[axes], arena.domain.high[axes]
        start, tau = arena.ranges_of_start(taken(samples, np.arange(1)))
        low[0, : self._tau + 1] = [*start.low, *means.speeds.low, *tau.low]
        high[0, : self._tau + 1] = [*start.high, *means.speeds.high, *tau.high]
        for column, name in enumerate(_SHARES, self._tau + 1):
            is_open = name in means.chooser.open
            low[:, column], high[:, column] = (0, 1) if is_open else (0.5, 0.5)
        return Box(low, high)

    def linear(self, plan: Plans) -> Linear:
        simulator, samples, worth_ft = self._simulator, self._samples(plan), self._worth_ft
        choices = plan.choices[0, : self._seconds]
        course = simulator.course(samples, self._advisories, choices)
        points = np.column_stack([*samples[:3], *(choices[name] for name in _SHARES)])
        offsets = self._means.random.uniform(-1, 1, points.shape) * _OFFSET_FT / worth_ft
        offsets[:, self._tau] = 0
        # τ is only ever lowered, since it may stand on the whole number at which a layer ends.
        differences = -np.eye(len(worth_ft)) * _DIFFERENCE_FT / worth_ft
        differences[self._tau] *= simulator.system.clock.continuous
        here, near, *varied = (
            self._outcome(one, samples.pilot, course)
            for one in (points, points + offsets, *(points + offsets + d for d in differences))
        )
        change = _Outcome(
            *(
                (base[..., None] - np.stack(others, axis=-1)) / _DIFFERENCE_FT
                for base, *others in zip(near, *varied, strict=True)
            )
        )
        signs = np.sign(near.sides)
        margins = np.column_stack([here.leads, signs * here.sides])
        margins[~simulator.arena.holds(samples.states), : here.leads.shape[1]] = np.inf
        low, high = ((end - points) * worth_ft for end in self._ranges(samples))
        return Linear(
            low,
            high,
            change.carried * worth_ft[: self._tau + 1, None],
            margins,
            np.concatenate([change.leads, signs[..., None] * change.sides], axis=1),
            change.least_ft[-1],
        )

    def changed(self, plan: Plans, change_ft: Floats) -> Plans:
        change, starts, choices = change_ft / self._worth_ft, plan.starts, plan.choices.copy()
        for column, name in enumerate(_SHARES, self._tau + 1):
            shares = choices[name][0, : self._seconds]
            shares[:] = (shares + change[:, column]).clip(0, 1)
        starts = Swarm(
            self._simulator.flying.wrapped(starts.states + change[0, : self._axes]),
            starts.speeds + change[0, self._axes : self._tau],
            starts.tau + change[0, self._tau],
            starts.pilot,
        )
        return plan._replace(starts=self._simulator.arena.snapped(starts), choices=choices)
