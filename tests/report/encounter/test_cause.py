import pytest

from formal_cas.geometries.tracks import tracks_of
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.spec.loading import load_spec
from formal_cas.report.encounter.cause import what_happened

SPEC = {
    "system": "vertical",
    "networks": {"files": "unread.nnet", "inputs": ["h"]},
    "model": {"period": 0.5},
    "property": {"when": "always"},
}
NAMES = {"-": "COC", "u": "CL1500", "d": "DES1500"}


def story(issued, flown=None, start=40):
    """The aircraft close by 10 ft a step, so from 40 ft they meet after four steps."""
    state = {"h": start, "own_rate": 20, "intruder_rate": 0, "tau": 9}
    steps = [
        {"state": state, "advisory": NAMES[one], "flown": NAMES[other]}
        for one, other in zip(issued, flown or issued, strict=True)
    ]
    steps.append({"state": state})
    system = system_for(load_spec(SPEC))
    return " ".join(what_happened(system, steps, tracks_of(system, steps, {})))


@pytest.mark.parametrize(
    ("issued", "words"),
    [
        ("----uu", "never alerted. It gave COC for all the 2 s up to"),
        ("---u", "CL1500, 0.5 s before the closest approach, with the aircraft 10 ft apart and"),
        ("-uuu-", "It held that advisory to the end."),
        ("ududu", "reversed its advice 3 times."),
        ("uudd", "The last change was to DES1500, 1 s before"),
        ("u-uu", "raised it again once."),
        ("uu--", "dropped the alert for good 1 s before"),
    ],
)
def test_only_what_came_before_the_closest_approach_is_told(issued, words):
    assert words in story(issued)


def test_a_delay_and_a_start_that_is_already_closest():
    assert "an earlier advisory for 1 s in all" in story("uuuu", "--uu")
    assert "earlier advisory" not in story("uuuu")
    assert "closest at the very start" in story("uu", start=0)


def test_each_of_two_aircraft_has_its_own_story():
    state = {"h": 40, "own_rate": 20, "intruder_rate": 0, "tau": 9}
    steps = [
        {"state": state, "advisory": NAMES[own], "flown": NAMES[own], "gust": {"h": 0}}
        | {"intruder_advisory": NAMES[other], "intruder_flown": "COC"}
        for own, other in zip("uuuu", "-duu", strict=True)
    ]
    steps[0] |= {"gust": {"h": -2}}
    steps[1] |= {"gust": {"h": 2}}
    steps[3] |= {"intruder_missed": True}
    steps.append({"state": state})
    system = system_for(load_spec(SPEC, ["intruder.equipped=true"]))
    told = " ".join(what_happened(system, steps, tracks_of(system, steps, {})))
    for words in (
        "conflicting advisories, of the same sense, for 1 s in all.",
        "The ownship's first alert was CL1500, 2 s before",
        "The intruder's controller reversed its advice once. The intruder's first alert was DES",
        "The intruder's controller missed its decision in 1 of 4 steps.",
        "the intruder's pilot flew an earlier advisory for 1.5 s",
        "Gusts reached 2 ft/s.",
    ):
        assert words in told
    assert "ownship's controller" not in told and "ownship's pilot" not in told
