import pytest

from formal_cas.checker import check
from tests.checker.folders import INDEX, TICKS, assert_rejected, editing

NO_RIVAL = ["0"] * 9


def alter(example, change):
    with editing(example, INDEX) as index:
        change(index["policies"][0]["networks"][2]["exclusions"][0])


@pytest.mark.parametrize(
    ("leaf", "message"),
    [
        ({"rivals": ["1", "0", "0", "1/2", *NO_RIVAL[4:]]}, "no contradiction"),
        ({"rivals": NO_RIVAL}, "no contradiction"),
        ({"rivals": []}, "no contradiction"),
        ({"path": ["1/25"]}, "no contradiction"),  # The greatest value is exactly 0.
        ({"path": ["-1"]}, "not a rational"),
        ({"path": []}, "malformed"),
        ({"rivals": ["1"]}, "malformed"),
    ],
)
def test_a_changed_farkas_multiplier_fails(example, leaf, message):
    alter(example, lambda exclusion: exclusion["evidence"]["active"].update(leaf))
    assert_rejected(example, "advisories", f"after DND: exclusion 0: .*{message}")


def test_other_multipliers_that_show_a_contradiction_hold(example):
    alter(example, lambda exclusion: exclusion["evidence"]["active"].update(path=["1/26"]))
    assert check(example).verdict == "safe"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cells": [[0, 1], [0, 3], [1, 3]]}, "does not hold each view"),
        ({"cells": [[0, 1], [0, 3], [-4, 2]]}, "not in"),
        ({"box": [[0, 0], [0, TICKS], [100 * TICKS, 200 * TICKS]]}, "does not hold each view"),
        ({"tau": ["0", "0"]}, "does not hold the policy's"),
        ({"advisory": 3}, "no contradiction"),
        ({"evidence": {"path": [], "rivals": ["1", *NO_RIVAL[1:]]}}, "before all phases"),
        ({"evidence": {"neuron": [1, 0]}}, "not one to branch on"),
        ({"evidence": {"neuron": [0, 0], "active": {}}}, "'inactive' is missing"),
    ],
)
def test_an_exclusion_covers_only_what_it_shows(example, change, message):
    alter(example, lambda exclusion: exclusion.update(change))
    assert_rejected(example, "advisories", message)
