"""An encounter held to one chain of advisories, as a linear function of its start and choices.

In the vertical geometry that is exact until a ReLU changes phase or a rate stops elsewhere. In the
horizontal one it holds to first order. Slopes are found by differences, so no geometry is named.
Under lag they leave out how a control carries on into later steps.
"""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas.reach.search import tuning
from formal_cas.reach.search.airspace import Box
from formal_cas.reach.search.choices import Choices, kinds_of
from formal_cas.reach.search.strategies.context import Context
from formal_cas.reach.search.swarm import Plans, Swarm, joined, taken

# In closing distances. Slopes are taken a little off the encounter, which often lies on a corner.
_OFFSET, _DIFFERENCE = 1e-6, 1e-8
_WANTED_CLEARANCE = 2 * tuning.CLEAR
_SURE_CLEARANCE = 1e30  # stands for an infinite one, which has no slope


class Linear(NamedTuple):
    """The effect of changing each step's *quantities*: state, speeds, τ and shares, as lengths."""

    low: Floats  # [step, quantity]: the change allowed
    high: Floats
    carried: Floats  # [step, quantity of the next step, quantity]; shares are not carried
    margins: Floats  # [step, margin]: each stays at least 0 along the chain
    slopes: Floats  # [step, margin, quantity]
    closing: Floats  # [quantity]: the slopes of the least separation in the last step


class _Outcome(NamedTuple):
    carried: Floats
    least: Floats
    leads: Floats
    sides: Floats  # only their signs matter


class Chain:
    def __init__(self, context: Context, advisories: Ints) -> None:
        """There is an advisory for each step, and at least one step."""
        self._context, self._simulator = context, context.simulator
        simulator, self._advisories, self._steps = self._simulator, advisories, len(advisories)
        self._axes, speeds = len(simulator.flying.axis_lengths), len(context.speeds.low)
        self._tau = self._axes + speeds
        self._shares = [name for name, one in kinds_of(simulator.system).items() if one.is_smooth]
        closing = simulator.flying.closing
        rest = [closing * simulator.period, *[closing] * len(self._shares)]
        self._lengths = np.array(
            [*simulator.flying.axis_lengths, *[tuning.SPEED_SECONDS] * speeds, *rest]
        )

    def _samples(self, plan: Plans) -> Swarm:
        """A row for each step, whatever the networks would say."""
        samples = [plan.starts]
        for advisory, choices in zip(self._advisories[:-1, None], plan.choices.T, strict=False):
            advice = self._simulator.given(samples[-1], advisory, choices)
            samples.append(self._simulator.fly(samples[-1], advice, choices).after)
        return joined(samples)

    def _outcome(self, points: Floats, samples: Swarm, choices: Choices) -> _Outcome:
        simulator, flying = self._simulator, self._simulator.flying
        states, speeds = (part.copy() for part in np.split(points, [self._axes, self._tau], 1)[:2])
        tau, *shares = points[:, self._tau :].T.copy()
        swarm = samples._replace(states=states, speeds=speeds, tau_steps=tau)
        # Differences in a share are too small for float32.
        choices = choices.astype([(name, np.float64) for name in choices.dtype.names or ()])
        for name, values in zip(self._shares, shares, strict=True):
            choices[name] = values
        advice = simulator.given(swarm, self._advisories, choices)
        course, _ = simulator.course(swarm, advice, choices, short=False)
        after, least = flying.fly(states, course, simulator.judged_from(swarm))
        sensed = swarm._replace(states=simulator.ownship.sensed(states, choices))
        previous = simulator.pilot.previous(swarm.pilot)
        leads = simulator.advisor.clearances(sensed, previous, self._advisories)
        if simulator.intruder:  # It is held to the advisory that it now gets.
            leads = np.column_stack([leads, np.minimum(advice.clearance, _SURE_CLEARANCE)])
        sides = np.column_stack([flying.corners(states, course), simulator.airspace.rims(states)])
        carried = np.column_stack([after, speeds, np.maximum(tau - 1, 0)])
        return _Outcome(carried, least, leads - _WANTED_CLEARANCE, sides)

    def _ranges(self, samples: Swarm) -> Box:
        """The range of each quantity in each step."""
        context, airspace = self._context, self._simulator.airspace
        low, high = (np.full((self._steps, len(self._lengths)), end) for end in (-np.inf, np.inf))
        if not airspace.radius:
            axes = list(self._simulator.system.space.entry.axes)
            low[:, axes], high[:, axes] = airspace.domain.low[axes], airspace.domain.high[axes]
        start, tau = airspace.ranges_of_start(taken(samples, np.arange(1)))
        low[0, : self._tau + 1] = [*start.low, *context.speeds.low, *tau.low]
        high[0, : self._tau + 1] = [*start.high, *context.speeds.high, *tau.high]
        for column, name in enumerate(self._shares, self._tau + 1):
            is_open = name in context.chooser.open
            low[:, column], high[:, column] = (0, 1) if is_open else (0.5, 0.5)
        return Box(low, high)

    def linear(self, plan: Plans) -> Linear:
        simulator, samples, lengths = self._simulator, self._samples(plan), self._lengths
        choices = plan.choices[0, : self._steps]
        offset, difference = (one * simulator.flying.closing for one in (_OFFSET, _DIFFERENCE))
        points = np.column_stack([*samples[:3], *(choices[name] for name in self._shares)])
        offsets = self._context.random.uniform(-1, 1, points.shape) * offset / lengths
        offsets[:, self._tau] = 0
        # τ is only ever lowered, since it may stand on the whole number at which a layer ends.
        differences = -np.eye(len(lengths)) * difference / lengths
        differences[self._tau] *= simulator.system.clock.continuous
        here, near, *varied = (
            self._outcome(one, samples, choices)
            for one in (points, points + offsets, *(points + offsets + d for d in differences))
        )
        change = _Outcome(
            *(
                (base[..., None] - np.stack(others, axis=-1)) / difference
                for base, *others in zip(near, *varied, strict=True)
            )
        )
        signs = np.sign(near.sides)
        margins = np.column_stack([here.leads, signs * here.sides])
        margins[~simulator.airspace.holds(samples.states), : here.leads.shape[1]] = np.inf
        low, high = ((end - points) * lengths for end in self._ranges(samples))
        return Linear(
            low,
            high,
            change.carried * lengths[: self._tau + 1, None],
            margins,
            np.concatenate([change.leads, signs[..., None] * change.sides], axis=1),
            change.least[-1],
        )

    def changed(self, plan: Plans, change: Floats) -> Plans:
        change, starts, choices = change / self._lengths, plan.starts, plan.choices.copy()
        for column, name in enumerate(self._shares, self._tau + 1):
            shares = choices[name][0, : self._steps]
            shares[:] = (shares + change[:, column]).clip(0, 1)
        starts = Swarm(
            self._simulator.flying.wrapped(starts.states + change[0, : self._axes]),
            starts.speeds + change[0, self._axes : self._tau],
            starts.tau_steps + change[0, self._tau],
            starts.pilot,
        )
        return plan._replace(starts=self._simulator.airspace.snapped(starts), choices=choices)
