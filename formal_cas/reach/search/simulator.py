"""Flies many concrete encounters at once, in floating point. It guides; it proves nothing."""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas.geometries.flying import Course
from formal_cas.geometries.registry import flying_for
from formal_cas.problem.model.axes import COLUMN, ROW
from formal_cas.problem.model.pilot import COC
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.reach.search.advisor import Advice, Advisor
from formal_cas.reach.search.arena import PLACES, Arena, inward
from formal_cas.reach.search.swarm import Choices, Plans, Swarm, taken

# A plan is flown this long past its closest approach, which a change may have moved.
SPARE_SECONDS = 10
# Just short of the whole sensor error, so that rounding cannot take it out of range.
_ERROR_USED = 0.99999
# Work is counted in the time of a second's flight, which is that of so many products in a network.
_FLIGHT_PRODUCTS = 5000
# What a batch costs however small it is, and what choosing among its encounters adds.
_BATCH_WORK, _SORTING_BATCH_WORK, _SORTING_WORK = 300, 1200, 0.5


class Second(NamedTuple):
    after: Swarm
    course: Course
    least_ft: Floats  # infinite where the property does not apply
    goes_on: Flags


class _PilotTable(NamedTuple):
    previous: Ints  # [state]
    next_state: Ints  # [state, advisory]; -1 for a state that is never reached
    mode: Ints  # [state, advisory, delay less the least]


def _pilot_table(system: System) -> _PilotTable:
    pilot, states = system.pilot, system.pilot.states()
    delays, count = range(pilot.delay[0], pilot.delay[1] + 1), len(system.table)
    previous = np.array([pilot.previous(state) for state in range(states[-1] + 1)])
    next_state = np.full((len(previous), count), -1)
    mode = np.zeros((len(previous), count, len(delays)), dtype=np.int64)
    for state in states:
        for advisory in range(count):
            moves = [pilot.move(state, advisory, delay) for delay in delays]
            next_state[state, advisory] = moves[0].next_state
            mode[state, advisory] = [system.mode(move) for move in moves]
    return _PilotTable(previous, next_state, mode)


def _share_of(low: Floats, high: Floats, shares: Floats) -> Floats:
    return np.minimum(np.maximum((low + (high - low) * shares).round(PLACES), low), high)


class Simulator:
    def __init__(self, system: System, networks: NetworkSet) -> None:
        self.system, self.arena = system, Arena(system)
        self.flying, self.advisor = flying_for(system), Advisor(system, networks)
        self.pilot = _pilot_table(system)
        self.always = system.spec.property.when == "always"
        modes = range(int(self.pilot.mode.max()) + 1)
        self.own_controls = inward(system.flown(mode).control for mode in modes)
        self.intruder_control = inward([system.intruder_control])
        self._error = _ERROR_USED * float(system.position_error)
        products = sum(layer.weights.size for layer in networks.network(COC, 0).layers)
        self._second_work = 1 + products / _FLIGHT_PRODUCTS

    def affordable(self, work: float) -> int:
        """About how many encounters so much work flies for a second, and never very few."""
        return int(max(work, _BATCH_WORK) / self._second_work) + 1

    def work(self, count: int) -> float:
        """Of flying so many encounters for a second."""
        return _BATCH_WORK + count * self._second_work

    def sorting_work(self, count: int) -> float:
        """Of flying them, and then choosing which to go on with."""
        return self.work(count) + _SORTING_BATCH_WORK + count * _SORTING_WORK

    def sensed(self, states: Floats, x_shares: Floats, y_shares: Floats) -> Floats:
        if not self._error:
            return states
        error_ft, sensed = self._error * self.flying.separation_ft(states), states.copy()
        sensed[:, ROW] += (2.0 * x_shares - 1) * error_ft
        sensed[:, COLUMN] += (2.0 * y_shares - 1) * error_ft
        return sensed

    def advise(self, swarm: Swarm, choices: Choices) -> Advice:
        sensed = self.sensed(swarm.states, choices["sensed_x"], choices["sensed_y"])
        inputs = self.flying.inputs(sensed, swarm.speeds, swarm.tau)
        previous = self.pilot.previous[swarm.pilot]
        advice = self.advisor.advise(inputs, previous, swarm.tau, choices["tie"])
        if self.arena.is_endless:
            beyond = ~self.arena.holds(swarm.states)
            advice.advisory[beyond], advice.clearance[beyond] = COC, np.inf
        return advice

    def course(self, swarm: Swarm, advisory: Ints, choices: Choices) -> Course:
        delays = self.pilot.mode.shape[2]
        delay = np.minimum((choices["delay"] * delays).astype(np.int64), delays - 1)
        modes = self.pilot.mode[swarm.pilot, advisory, delay]
        low, high = self.own_controls
        own = _share_of(low[modes], high[modes], choices["own"])
        return Course(
            modes, own, _share_of(*self.intruder_control, choices["intruder"]), swarm.speeds
        )

    def fly(self, swarm: Swarm, advisory: Ints, choices: Choices) -> Second:
        course = self.course(swarm, advisory, choices)
        since = np.zeros_like(swarm.tau) if self.always else swarm.tau
        states, least_ft = self.flying.fly(swarm.states, course, since)
        goes_on = self.arena.goes_on(states)
        tau = np.maximum((swarm.tau - 1).round(PLACES), 0.0)
        after = Swarm(states, swarm.speeds, tau, self.pilot.next_state[swarm.pilot, advisory])
        least_ft[(since > 1) | ((since == 1) & ~goes_on)] = np.inf
        return Second(after, course, least_ft, goes_on)

    def separation_ft(self, swarm: Swarm) -> Floats:
        """Infinite where the property does not apply."""
        applies = self.always | (swarm.tau == 0)
        return np.where(applies, self.flying.separation_ft(swarm.states), np.inf)

    def flown(self, plans: Plans, least_clearance: float) -> tuple[Plans, float]:
        """The plans with the figures that they do reach, and the work that this took.

        An encounter is cut off where an advisory's clearance is less.
        """
        swarm, least_ft, work = plans.starts, self.separation_ft(plans.starts), 0.0
        steps, flying = np.zeros_like(plans.steps), np.arange(len(least_ft))
        for step, column in enumerate(plans.choices.T[: self.system.spec.property.horizon]):
            if not len(flying):
                break
            choices = column.take(flying)
            advice = self.advise(swarm, choices)
            second = self.fly(swarm, advice.advisory, choices)
            clear = advice.clearance >= least_clearance
            closer = clear & (second.least_ft < least_ft[flying])
            least_ft[flying[closer]], steps[flying[closer]] = second.least_ft[closer], step + 1
            goes_on = clear & second.goes_on & (step < plans.steps[flying] + SPARE_SECONDS)
            swarm, work = second.after, work + self.work(len(flying))
            if not goes_on.all():
                swarm, flying = taken(swarm, goes_on), flying[goes_on]
        return plans._replace(steps=steps, least_ft=least_ft), work
