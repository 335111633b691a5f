"""Known close encounters of ACAS Xu lie in the sets of passes aimed just beyond them."""

import cmath
import math
import random
from fractions import Fraction

import pytest

from tests.soundness.containment import walks_through
from tests.soundness.stages import Plan, run_plan
from tests.soundness.steering import Steering
from tests.support.oracle import closed_loop

AXES = ("x", "y", "heading")
# Range, bearing and heading in radians; the two speeds; τ; the least separation; the seconds flown.
# The first three are Bak and Tran's (NFM 2022).
ENCOUNTERS = {
    "a slow ownship": (
        (62001.19897399513, 1.105638365566048, -1.9313853026445638),
        (140.4154485909307, 1113.19526),
        (0, 199.68, 70),
    ),
    "a fast ownship": (
        (61522.461085733965, 1.5547530590598289, -0.8172791641202592),
        (881.5515816989571, 1199.91375356),
        (0, 372.87, 120),
    ),
    "out of plane": (
        (61019.45806978694, 0.8007909138337812, -1.5953555128455696),
        (964.0586611224201, 1198.4375),
        (75, 498.47, 75),
    ),
    "200 and 185 ft/s": (
        (60818.055440397016, -1.0797982197539646, 0.5960926488178417),
        (200, 185),
        (0, 4606.35, 530),
    ),
    "700 and 600 ft/s": (
        (61065.25292032758, 0.058657784326637145, -2.8273035952210663),
        (700, 600),
        (0, 5263.32, 200),
    ),
}


def flown(path, name):
    """The settings of an encounter, and its samples up to the closest."""
    place, speeds, (tau, least_ft, seconds) = ENCOUNTERS[name]
    speeds = dict(zip(("own_speed", "intruder_speed"), speeds, strict=True))
    settings = {"model": speeds | ({} if tau else {"tau": "zero"})}
    intruder = cmath.rect(*place[:2])
    start = {"x": intruder.real, "y": intruder.imag, "heading": Fraction(math.degrees(place[2]))}
    steering = Steering(closed_loop(path, settings), None, random.Random(0))
    (encounter,) = steering.fly([start | speeds | {"tau": tau}], seconds)
    closest = min(range(len(encounter)), key=lambda second: encounter[second][1])
    assert encounter[closest][1] == pytest.approx(least_ft, abs=0.05)
    return settings, encounter[: closest + 1], least_ft


def test_an_encounter_out_of_plane_lies_in_every_pass_from_a_box_around_its_start(spec_path):
    """A window would have to be worked at every τ, which costs far more."""
    path = spec_path("published acas-xu")
    settings, encounter, least_ft = flown(path, "out of plane")
    inside = encounter[1:]
    first = inside[0][0].state
    box = {axis: [float(first[axis]) + side * 0.001 for side in (-1, 1)] for axis in AXES}
    settings |= {"initial": box | {"tau": int(first["tau"])}, "property.horizon": int(first["tau"])}
    plan = Plan(least_ft + 1, (1.5 / 32, 20, 10), (), first=("forward", "backward", "forward"))
    (walk,) = walks_through(run_plan(path, settings, plan), closed_loop(path, settings))
    walk.follow("starts", inside)
    assert walk.seen["states"] == 2 * 75


@pytest.mark.long
@pytest.mark.parametrize("name", [name for name in ENCOUNTERS if name != "out of plane"])
def test_the_end_of_an_encounter_lies_in_every_pass_on_a_window(spec_path, name):
    path = spec_path("published acas-xu")
    settings, encounter, least_ft = flown(path, name)
    window_ft = round(least_ft + 3.5 * sum(ENCOUNTERS[name][1]), -2)
    widths = (12, window_ft / 5, window_ft / 20)
    claim = run_plan(path, settings, Plan(least_ft + 1, widths, ("finer",), window_ft))
    (walk,) = walks_through(claim, closed_loop(path, settings))
    walk.follow("entry", encounter)
    for one in walk.passes:
        walk.probe(one, 15)
    assert walk.seen["states"] >= 3
    assert walk.seen["advisories excluded"] > 100
