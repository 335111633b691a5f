"""Flies many concrete encounters at once, in floating point. It rounds, so it proves nothing.

A step has two parts: `advise` is what the controllers give, and `fly` is what then happens.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas._jit import hot
from formal_cas.geometries.flying import Course
from formal_cas.geometries.registry import flying_for
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.reach.meter import Heartbeat
from formal_cas.reach.search import tuning
from formal_cas.reach.search.advisor import Advice, Advisor
from formal_cas.reach.search.aircraft import Aircraft, Handling
from formal_cas.reach.search.airspace import PLACES, Airspace, inward
from formal_cas.reach.search.choices import INTRUDER, LIMIT_USED, Choices
from formal_cas.reach.search.pilot_table import PilotTable
from formal_cas.reach.search.swarm import Plans, Swarm, taken


class Step(NamedTuple):
    after: Swarm
    course: Course
    handlings: list[Handling]  # the ownship's, and an equipped intruder's
    least: Floats  # the least separation in the step; infinite where the property does not apply
    goes_on: Flags  # the encounter has not ended


@hot
def _note_closer(
    plans: tuple[Floats, Ints], rows: Ints, step: int, least: Floats, is_clear: Flags
) -> None:
    """Where a step with clear advice comes closer than a plan had, it is that plan's closest."""
    closest, steps = plans
    for n in range(len(rows)):
        if is_clear[n] and least[n] < closest[rows[n]]:
            closest[rows[n]], steps[rows[n]] = least[n], step + 1


class Simulator:
    """`heartbeat` is called for every batch of encounters."""

    def __init__(
        self, system: System, networks: NetworkSet, heartbeat: Heartbeat = lambda: None
    ) -> None:
        self.system, self.heartbeat = system, heartbeat
        self.airspace, self.flying = Airspace(system), flying_for(system)
        self.advisor = Advisor(system, networks, self.heartbeat)
        self.pilot = PilotTable(system, self.heartbeat)
        # The clearance that a replay needs. In exact arithmetic even a tie will do.
        self.least_clearance = tuning.CLEAR * networks.arithmetic.rounds
        self.period, self.required = float(system.period), float(system.required_separation)
        self.always = system.spec.property.when == "always"
        self.spare_steps = self.steps_in(tuning.SPARE_SECONDS)
        horizon = system.spec.property.horizon
        self.most_steps = math.inf if horizon is None else horizon
        self.intruder_control = inward([system.intruder_control])
        self._gust = LIMIT_USED * float(system.gust)
        self.ownship = Aircraft(system, self.advisor, self.pilot, "", "own")
        self.intruder: Aircraft | None = None  # unless it is equipped
        if its := networks.intruder:
            advisor = self.advisor if its is networks else Advisor(system, its, self.heartbeat)
            self.intruder = Aircraft(system, advisor, self.pilot, INTRUDER, "intruder")
        every = range(len(system.table))
        # [the advisory that the ownship has just issued, the intruder's advisory]
        self._allowed = np.array([np.isin(every, system.open_to_intruder(one)) for one in every])
        aircraft = [one for one in (self.ownship, self.intruder) if one]
        evaluation = sum(one.advisor.products for one in aircraft) / tuning.PRODUCTS_A_WORK
        self._step_work = len(aircraft) + evaluation
        self._batch_work = tuning.BATCH_WORK + tuning.BATCH_READS * evaluation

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

    def seen_by_intruder(self, swarm: Swarm) -> Swarm:
        states, turns = self.flying.seen_by_intruder(swarm.states), swarm.turns
        speeds, pilot = swarm.speeds[:, ::-1].copy(), self.pilot.exchanged(swarm.pilot)
        return Swarm(
            states, speeds, swarm.tau_steps, pilot, None if turns is None else turns[:, ::-1]
        )

    def advise(self, swarm: Swarm, choices: Choices) -> Advice:
        advisory, clearance, _ = self.ownship.advise(swarm, choices)
        if not self.intruder:
            return Advice(advisory, clearance)
        advice = self.given(swarm, advisory, choices)
        return advice._replace(clearance=np.minimum(clearance, advice.clearance))

    def given(self, swarm: Swarm, advisory: Ints, choices: Choices) -> Advice:
        """The ownship gets this advisory, and an equipped intruder's controller answers it."""
        if not self.intruder:
            return Advice(advisory, np.full(len(advisory), np.inf))
        allowed = None
        if not self._allowed.all():
            issued = self.pilot.previous(self.ownship.moves(swarm, advisory, choices)[0])
            allowed = self._allowed[issued]
        answer = self.intruder.advise(self.seen_by_intruder(swarm), choices, allowed)
        return Advice(advisory, answer.clearance, answer.advisory)

    def _gusts(self, choices: Choices, short: bool) -> Floats:
        """A gust's speed has a sign, so half a turn covers every direction."""
        gusts = np.zeros((len(choices), len(self.flying.axis_lengths)))
        speed, axes = self._gust * (2.0 * choices["gust"] - 1), self.system.space.entry.axes
        if len(axes) == 1:
            gusts[:, axes[0]] = speed
        else:
            angle = np.pi * choices["gust_direction"]
            gusts[:, axes[0]], gusts[:, axes[1]] = speed * np.cos(angle), speed * np.sin(angle)
        return np.trunc(gusts * 10**PLACES) / 10**PLACES if short else gusts

    def course(
        self, swarm: Swarm, advice: Advice, choices: Choices, short: bool = True
    ) -> tuple[Course, list[Handling]]:
        """With `short`, controls are short decimals within their ranges, as a replay needs."""
        handlings = [own := self.ownship.handling(swarm, advice.advisory, choices, short)]
        if self.intruder:
            assert advice.intruder is not None
            seen = self.seen_by_intruder(swarm)
            handlings.append(its := self.intruder.handling(seen, advice.intruder, choices, short))
            modes = np.ascontiguousarray(its.modes)
            course = Course(own.modes, own.flown, its.flown, swarm.speeds, intruder_modes=modes)
        else:
            low, high = self.intruder_control
            if low[0] == high[0]:
                control = low.repeat(len(choices))
            else:
                control = self.intruder_control.at(choices["intruder"], short)
            course = Course(own.modes, own.flown, control, swarm.speeds)
        if self._gust:
            course = course._replace(gust=self._gusts(choices, short))
        return course, handlings

    def judged_from(self, swarm: Swarm) -> Floats:
        """In how many steps the property begins to apply."""
        return np.zeros_like(swarm.tau_steps) if self.always else swarm.tau_steps

    def fly(self, swarm: Swarm, advice: Advice, choices: Choices) -> Step:
        self.heartbeat()
        (course, handlings), since = self.course(swarm, advice, choices), self.judged_from(swarm)
        states, least = self.flying.fly(swarm.states, course, since)
        goes_on = self.airspace.goes_on(states)
        pilot, tau_steps, turns = handlings[0].pilot, swarm.tau_steps, None
        if tau_steps.any():
            tau_steps = np.maximum((tau_steps - 1).round(PLACES), 0.0)
            least[(since > 1) | ((since == 1) & ~goes_on)] = np.inf
        if self.intruder:
            pilot = self.pilot.paired(pilot, handlings[1].pilot)
        if self.ownship.response < 1:
            turns = np.column_stack([one.flown for one in handlings])
        after = Swarm(states, swarm.speeds, tau_steps, pilot, turns)
        return Step(after, course, handlings, least, goes_on)

    def step(self, swarm: Swarm, choices: Choices) -> Step:
        return self.fly(swarm, self.advise(swarm, choices), choices)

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
        # `take` is fast only on a contiguous array.
        table, width = plans.choices.ravel(), plans.choices.shape[1]
        last_steps = plans.steps + self.spare_steps
        for step in range(int(min(width, self.most_steps))):
            if not len(flying):
                break
            choices = table.take(flying * width + step)
            advice = self.advise(swarm, choices)
            flown = self.fly(swarm, advice, choices)
            clear = advice.clearance >= least_clearance
            _note_closer((least, steps), flying, step, flown.least, clear)
            rows = (clear & flown.goes_on & (step < last_steps.take(flying))).nonzero()[0]
            swarm, work = flown.after, work + self.work(len(flying))
            if len(rows) < len(flying):
                swarm, flying = taken(swarm, rows), flying.take(rows)
        return plans._replace(steps=steps, least=least), work
