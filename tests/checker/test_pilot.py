import pytest

from formal_cas.checker.pilot import first_pilot, respond
from tests.checker.folders import claim_of


@pytest.mark.parametrize(
    ("system", "given", "issued"),
    [
        ("vertical", "CL1500 DES1500 CL1500 SCL2500", "CL1500 DES1500 DES1500 DES1500"),
        ("vertical", "CL1500 DES1500 COC CL1500 DES1500", "CL1500 DES1500 COC CL1500 DES1500"),
        ("vertical", "DNC CL1500 DES1500 CL1500", "DNC CL1500 DES1500 DES1500"),
        ("vertical", "CL1500 DNC CL1500 DNC", "CL1500 DNC CL1500 CL1500"),
        ("vertical", "DND DES1500 CL1500 DES1500", "DND DES1500 CL1500 CL1500"),
        ("vertical", "DES1500 DND DES1500 DND", "DES1500 DND DES1500 DES1500"),
        ("horizontal", "WL SL WR SR WL", "WL SL WR SR SR"),
    ],
)
def test_a_second_reversal_is_replaced(system, given, issued):
    claim = claim_of(system, "pilot.single_reversal = true")
    pilot, names = first_pilot(claim), []
    for name in given.split():
        pilot, _ = respond(claim, pilot, claim.advisories.index(name))
        names.append(claim.advisories[pilot.history[0]])
    assert names == issued.split()


def test_the_pilot_flies_any_advisory_within_the_delay():
    claim = claim_of("horizontal", "pilot.delay = [1, 2]")
    pilot, flown = first_pilot(claim), []
    for given in (1, 2, 3, 4):
        pilot, manoeuvres = respond(claim, pilot, given)
        flown.append([manoeuvre.flown for manoeuvre in manoeuvres])
    assert flown == [[0], [0, 1], [1, 2], [2, 3]]


def test_a_full_step_holds_a_rate_only_when_the_advisory_repeats():
    claim = claim_of("vertical", 'pilot.response = "full_step"')
    pilot, (first,) = respond(claim, first_pilot(claim), 4)
    _, (second,) = respond(claim, pilot, 4)
    assert (first.holds, second.holds) == (False, True)
