"""One aircraft that has a controller: what it senses, what it is advised, and what it then flies.

The ownship and an equipped intruder are alike. Each is given encounters from its own point of view.
"""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas.geometries.registry import flying_for
from formal_cas.problem.model.pilot import COC
from formal_cas.problem.model.system import System
from formal_cas.reach.search.advisor import Advice, Advisor
from formal_cas.reach.search.airspace import Airspace, inward
from formal_cas.reach.search.choices import LIMIT_USED, SENSED, Choices, sensed_axes
from formal_cas.reach.search.pilot_table import PilotTable
from formal_cas.reach.search.swarm import Swarm, taken


class Handling(NamedTuple):
    """How one aircraft takes a step, in each encounter."""

    pilot: Ints  # after the step
    modes: Ints
    control: Floats  # from the range of the advisory flown
    before: Floats  # under lag, the rate of turn in the step before
    flown: Floats  # the control, after any lag


class Aircraft:
    """`prefix` begins the names of its choices, and `control` names the choice of its control."""

    def __init__(
        self, system: System, advisor: Advisor, pilot: PilotTable, prefix: str, control: str
    ) -> None:
        self.advisor, self._pilot, self._prefix, self._control = advisor, pilot, prefix, control
        self._airspace, self._flying = Airspace(system), flying_for(system)
        modes = range(len(system.table) * (1 + system.full_step))
        self.controls = inward(system.flown(mode).control for mode in modes)
        self._has_ranges = bool((self.controls.low < self.controls.high).any())
        self.response, self._dropped = float(system.turn_response), system.pilot.dropped
        self._errors = {
            axis: (
                LIMIT_USED * float(system.sensor_errors[axis]),
                LIMIT_USED * float(system.position_error) * (axis in system.space.entry.axes),
            )
            for axis in sensed_axes(system)
        }

    def sensed(self, states: Floats, choices: Choices) -> Floats:
        if not self._errors:
            return states
        distance, sensed = self._flying.separation(states), states.copy()
        for axis, (error, share) in self._errors.items():
            sign = 2.0 * choices[self._prefix + SENSED[axis]] - 1
            sensed[:, axis] += sign * (error + share * distance)
        return self._flying.wrapped(sensed)

    def advise(self, swarm: Swarm, choices: Choices, allowed: Flags | None = None) -> Advice:
        """What the controller gives, even where the decision is then missed."""
        sensed = Swarm(self.sensed(swarm.states, choices), *swarm[1:])
        previous = self._pilot.previous(swarm.pilot)
        advice = self.advisor.advise(sensed, previous, choices["tie"], allowed)
        if self._airspace.is_endless:
            beyond = ~self._airspace.holds(swarm.states)
            advice.advisory[beyond], advice.clearance[beyond] = COC, np.inf
        return advice

    def misses(self, swarm: Swarm, choices: Choices) -> Flags:
        """Where the decision is missed. Beyond a disc there is none to miss."""
        if not self._dropped:
            return np.zeros(len(choices), dtype=np.bool_)
        is_possible = self._pilot.may_miss(swarm.pilot) & self._airspace.holds(swarm.states)
        return is_possible & (choices[self._prefix + "missed"] > 0.5)

    def moves(self, swarm: Swarm, advisory: Ints, choices: Choices) -> tuple[Ints, Ints]:
        """As `PilotTable.moves`, but the advisory is ignored where the decision is missed."""
        if self._dropped:
            advisory = np.where(self.misses(swarm, choices), self._pilot.missed, advisory)
        return self._pilot.moves(swarm.pilot, advisory)

    def last_turn(self, swarm: Swarm, shares: Floats | float, short: bool = True) -> Floats:
        """The rate of turn in the step before; if unknown, one of the previous advisory's."""
        steady = taken(self.controls, self._pilot.previous(swarm.pilot)).at(shares, short)
        if swarm.turns is None:
            return steady
        return np.where(np.isnan(swarm.turns[:, 0]), steady, swarm.turns[:, 0])

    def handling(self, swarm: Swarm, advisory: Ints, choices: Choices, short: bool) -> Handling:
        following, options = self.moves(swarm, advisory, choices)
        count, modes = options.shape[1], options[:, 0]
        if count > 1:
            option = (choices[self._prefix + "delay"] * count).astype(np.int64)
            modes = options[np.arange(len(option)), np.minimum(option, count - 1)]
        if self._has_ranges:
            control = taken(self.controls, modes).at(choices[self._control], short)
        else:
            control = self.controls.low.take(modes)
        if self.response == 1:
            return Handling(following, modes, control, control, control)
        before = self.last_turn(swarm, choices[self._control], short)
        flown = before + self.response * (control - before)
        return Handling(following, modes, control, before, flown)
