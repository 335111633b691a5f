"""The checker's routes hold every run of one or two pilots, who are flown here one at a time."""

from fractions import Fraction
from random import Random

import pytest

from formal_cas.checker.core.cells.intervals import hull
from formal_cas.checker.core.pilot import Pilots, Question
from tests.checker.core.test_degenerate import pick, random_system

# Each is 10°/s wide, and the last holds whatever is left.
TURN_RATES = [hull(low, low + 10) for low in range(-15, 6, 2)] + [hull(-15, 15)]
# What the intruder may choose after each advisory: none, up or left, and down or right.
AFTER = {"vertical": [(0, 1, 2), (0, 2), (0, 1)], "horizontal": [(0, 1, 2), (0, 1), (0, 2)]}


class Aircraft:
    def __init__(self, system, rng):
        self.system, self.rng, self.issued, self.missed = system, rng, 0, 0
        self.rate = pick(rng, *system.table[0].control)

    def decide(self, allowed):
        """Returns what the controller gave, unless the decision is missed."""
        system, rng, given = self.system, self.rng, ()
        if self.missed < system.spec.sensor.dropped and rng.random() < 0.6:
            self.missed += 1
        else:
            output = rng.randrange(len(allowed or system.table))
            given = ((Question(self.issued, allowed), output),)
            self.issued, self.missed = allowed[output] if allowed else output, 0
        lag = Fraction(system.spec.model.turn_lag)
        share = min(1, system.period / lag) if lag else 1
        self.rate += share * (pick(rng, *system.table[self.issued].control) - self.rate)
        return given

    def flies(self, manoeuvre):
        return (
            self.rate in manoeuvre.lagging if manoeuvre.lagging else manoeuvre.flown == self.issued
        )


@pytest.mark.parametrize("geometry", AFTER)
def test_every_run_has_a_route(geometry):
    for rng in map(Random, range(40)):
        system = random_system(rng, geometry)
        pilots = Pilots(system, system.pilot, TURN_RATES)
        own, other, state = Aircraft(system, rng), Aircraft(system, rng), pilots.start
        leads = system.spec.intruder.coordination == "ownship_leads"
        for _ in range(20):
            given = own.decide(None)
            if system.is_equipped:
                given += other.decide(AFTER[geometry][own.issued * leads])
            [(state, manoeuvre)] = [
                (after, manoeuvre)
                for after, routes in pilots.routes_from([state]).items()
                for manoeuvre, origins in routes.items()
                if (state, given) in origins
            ]
            assert own.flies(manoeuvre)
            assert other.flies(manoeuvre.intruder) if system.is_equipped else not manoeuvre.intruder
