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
