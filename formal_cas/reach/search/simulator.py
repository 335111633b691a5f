"""Flies many concrete encounters at once, in floating point. It rounds, so it proves nothing.

A step has three parts, and a disturbance belongs in just one: `sensed` is what the controller
sees, `advise` is what it gives, and `course` is how both aircraft then fly.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas.geometries.flying import Course
from formal_cas.geometries.registry import flying_for
from formal_cas.problem.model.axes import COLUMN, ROW
from formal_cas.problem.model.pilot import COC
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.reach.meter import Heartbeat
from formal_cas.reach.search import tuning
from formal_cas.reach.search.advisor import Advice, Advisor
from formal_cas.reach.search.airspace import PLACES, Airspace, Box, inward
from formal_cas.reach.search.choices import Choices
from formal_cas.reach.search.pilot_table import PilotTable
from formal_cas.reach.search.swarm import Plans, Swarm, taken

# Just short of the whole sensor error, so that rounding cannot take it out of range.
_ERROR_USED = 0.99999


class Step(NamedTuple):
    after: Swarm
    course: Course
    least: Floats  # the least separation in the step; infinite where the property does not apply
    goes_on: Flags  # the encounter has not ended


def require_simulated(system: System) -> None:
    """Refuses a key that the simulator leaves out, as its figures would be of another system.

    A search needs no such care, since only what replays counts.
    """
    left_out = {
        "model.gust": system.gust,
        "model.turn_lag": system.turn_response < 1,
        "sensor.error": any(system.sensor_errors),
        "sensor.dropped": system.pilot.dropped,
        "intruder.equipped": system.is_equipped,
    }
    for key in (key for key, is_set in left_out.items() if is_set):
        system.spec.refuse(key, "simulate and repair cannot fly this; remove it")


class Simulator:
    """`heartbeat` is called for every batch of encounters, and may be replaced at any time."""

    def __init__(
        self, system: System, networks: NetworkSet, heartbeat: Heartbeat = lambda: None
    ) -> None:
        self.system, self.heartbeat = system, heartbeat
        self.airspace, self.flying = Airspace(system), flying_for(system)
        self.advisor = Advisor(system, networks, self._beat)
        self.pilot = PilotTable(system, self._beat)
        # The clearance that a replay needs. In exact arithmetic even a tie will do.
        self.least_clearance = tuning.CLEAR * networks.arithmetic.rounds
        self.period, self.required = float(system.period), float(system.required_separation)
        self.always = system.spec.property.when == "always"
        self.spare_steps = self.steps_in(tuning.SPARE_SECONDS)
        self.most_steps = system.spec.property.horizon or math.inf
        modes = range(len(system.table) * (1 + system.full_step))
        self.own_controls = inward(system.flown(mode).control for mode in modes)
        self.intruder_control = inward([system.intruder_control])
        self._error = _ERROR_USED * float(system.position_error)
        evaluation = self.advisor.products / tuning.PRODUCTS_A_WORK
        self._step_work = 1 + evaluation
        self._batch_work = tuning.BATCH_WORK + tuning.BATCH_READS * evaluation

    def _beat(self) -> None:
        self.heartbeat()

    def steps_in(self, seconds: float) -> int:
        return math.ceil(round(seconds / self.period, PLACES))

    def affordable(self, work: float) -> int:
        """About how many encounters so much work flies for a step: one worthwhile batch or more."""
        return int(max(work, self._batch_work) / self._step_work) + 1

    def work(self, count: int) -> float:
        """The work of flying so many encounters for a step."""
        return self._batch_work + count * self._step_work

    def sorting_work(self, count: int) -> float:
        """The work of flying them for a step, and then choosing which to go on with."""
        return self.work(count) + tuning.SORTING_BATCH_WORK + count * tuning.SORTING_WORK

    def sensed(self, states: Floats, choices: Choices) -> Floats:
        if not self._error:
            return states
        error, sensed = self._error * self.flying.separation(states), states.copy()
        sensed[:, ROW] += (2.0 * choices["sensed_x"] - 1) * error
        sensed[:, COLUMN] += (2.0 * choices["sensed_y"] - 1) * error
        return sensed

    def advise(self, swarm: Swarm, choices: Choices) -> Advice:
        sensed = swarm._replace(states=self.sensed(swarm.states, choices))
        advice = self.advisor.advise(sensed, self.pilot.previous(swarm.pilot), choices["tie"])
        if self.airspace.is_endless:
            beyond = ~self.airspace.holds(swarm.states)
            advice.advisory[beyond], advice.clearance[beyond] = COC, np.inf
        return advice

    def course(self, swarm: Swarm, advisory: Ints, choices: Choices, short: bool = True) -> Course:
        """With `short`, controls are short decimals within their ranges, as a replay needs."""

        def share_of(box: Box, shares: Floats) -> Floats:
            value = box.low + (box.high - box.low) * shares
            return (
                np.minimum(np.maximum(value.round(PLACES), box.low), box.high) if short else value
            )

        options = self.pilot.moves(swarm.pilot, advisory)[1]
        count, modes = options.shape[1], options[:, 0]
        if count > 1:
            option = np.minimum((choices["delay"] * count).astype(np.int64), count - 1)
            modes = options[np.arange(len(option)), option]
        own = share_of(taken(self.own_controls, modes), choices["own"])
        return Course(
            modes, own, share_of(self.intruder_control, choices["intruder"]), swarm.speeds
        )

    def judged_from(self, swarm: Swarm) -> Floats:
        """In how many steps the property begins to apply."""
        return np.zeros_like(swarm.tau_steps) if self.always else swarm.tau_steps

    def fly(self, swarm: Swarm, advisory: Ints, choices: Choices) -> Step:
        self.heartbeat()
        course, since = self.course(swarm, advisory, choices), self.judged_from(swarm)
        states, least = self.flying.fly(swarm.states, course, since)
        goes_on = self.airspace.goes_on(states)
        tau_steps = np.maximum((swarm.tau_steps - 1).round(PLACES), 0.0)
        after = Swarm(states, swarm.speeds, tau_steps, self.pilot.moves(swarm.pilot, advisory)[0])
        least[(since > 1) | ((since == 1) & ~goes_on)] = np.inf
        return Step(after, course, least, goes_on)

    def step(self, swarm: Swarm, choices: Choices) -> Step:
        return self.fly(swarm, self.advise(swarm, choices).advisory, choices)

    def separation(self, swarm: Swarm) -> Floats:
        """Infinite where the property does not apply."""
        return np.where(self.judged_from(swarm) == 0, self.flying.separation(swarm.states), np.inf)

    def miss(self, swarm: Swarm, seconds: float) -> Floats:
        """The least separation in straight flight, in the first seconds of the property."""
        since = self.judged_from(swarm) * self.period
        return self.flying.miss(swarm.states, swarm.speeds, since, seconds)

    def samples(self, plans: Plans) -> Iterator[tuple[Swarm, Choices]]:
        """For each step, the state and the choices of the plans that have yet to come closest."""
        swarm, rows = plans.starts, np.arange(len(plans.steps))
        for step in range(plans.steps.max(initial=0)):
            left = plans.steps[rows] > step
            swarm, rows = taken(swarm, left), rows[left]
            yield swarm, plans.choices[rows, step]
            swarm = self.step(swarm, plans.choices[rows, step]).after

    def flown(self, plans: Plans, least_clearance: float) -> tuple[Plans, float]:
        """The plans with the separations that they really reach, and the work that this took.

        An encounter is cut off at the first advisory whose clearance is less than the least.
        """
        swarm, least, work = plans.starts, self.separation(plans.starts), 0.0
        steps, flying = np.zeros_like(plans.steps), np.arange(len(least))
        for step, column in enumerate(plans.choices.T[: self.system.spec.property.horizon]):
            if not len(flying):
                break
            choices = column.take(flying)
            advice = self.advise(swarm, choices)
            flown = self.fly(swarm, advice.advisory, choices)
            clear = advice.clearance >= least_clearance
            closer = clear & (flown.least < least[flying])
            least[flying[closer]], steps[flying[closer]] = flown.least[closer], step + 1
            goes_on = clear & flown.goes_on & (step < plans.steps[flying] + self.spare_steps)
            swarm, work = flown.after, work + self.work(len(flying))
            if not goes_on.all():
                swarm, flying = taken(swarm, goes_on), flying[goes_on]
        return plans._replace(steps=steps, least=least), work
