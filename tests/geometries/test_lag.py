import random
from fractions import Fraction

import pytest

from formal_cas.geometries.lag import LagRanges
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.spec.loading import load_spec


@pytest.mark.parametrize("delta", [0, 0.3, 9])
@pytest.mark.parametrize("seconds", [1.1, 1.5, 4, 30])
def test_each_step_takes_the_first_range_that_holds_every_rate(tiny, seconds, delta):
    settings = f"model.turn_lag={seconds}", f"model.delta={delta}"
    system = system_for(load_spec(tiny["horizontal-safe"], settings))
    lag, share, choose = LagRanges(system), 1 / Fraction(str(seconds)), random.Random(0).randrange
    place = lag.start
    for flown in (one for _ in range(40) for one in [choose(5)] * choose(1, 9)):
        pairs = zip(lag.ranges[place], system.table[flown].control, strict=True)
        low, high = (rate + share * (control - rate) for rate, control in pairs)
        place = lag.after(place, flown)
        assert place == [one[0] <= low and high <= one[1] for one in lag.ranges].index(True)


@pytest.mark.parametrize("held", range(5))
def test_under_a_long_lag_every_range_narrows_while_an_advisory_is_held(tiny, held):
    system = system_for(load_spec(tiny["horizontal-safe"], ["model.turn_lag=5"]))
    lag, (control, _) = LagRanges(system), system.table[held].control
    wide = lag.ranges[-1][1] - lag.ranges[-1][0]
    for place in range(len(lag.ranges)):
        for _ in range(60):
            place = lag.after(place, held)
        low, high = lag.ranges[place]
        assert max(control - low, high - control) <= wide / 14
