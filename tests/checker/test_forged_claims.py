"""An honest proof under a claim that it does not prove, with every hash recomputed."""

import pytest

from formal_cas.checker import Rejected, check
from tests.checker.folders import assert_rejected, editing, replace_text

# The built-in table, but the advisory that the example flies has another target.
ROWS = [f'{{ name = "A{n}", accel = -12.2, target = 0, sense = "down" }}' for n in range(8)]
TABLE = f'advisories = [{{ name = "COC", accel = [-3, 3] }}, {", ".join(ROWS)}]'


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"integer"', '"integer", intruder_accel = 32'),
        ('"integer"', '"integer", intruder_accel = 32, intruder_rate = 40'),
        ('"integer"', '"integer", delta = 30'),
        ("h = [200, 300]", "h = [0, 300]"),
        ("tau = 1 }", "tau = [1, 5] }"),
        ("horizon = 1", "horizon = 2"),
        ("horizon = 1", "horizon = 0"),
        ("horizon = 1", "horizon = 1, separation = 201"),
        ('"tau"]', '"tau"], best = "min"'),
        ('"h", "own_rate"', '"own_rate", "h"'),
        ('"tau"]', '"tau"], means = [200, 0, 0], ranges = [1, 1, 1]'),
        ("format = 1", "pilot.delay = 1"),
        ("format = 1", TABLE),
    ],
)
def test_a_spec_changed_under_its_proof(example, old, new):
    replace_text(example, "spec.toml", old, new)
    with pytest.raises(Rejected):
        check(example)


@pytest.mark.parametrize(
    ("change", "obligation", "message"),
    [
        ({"verdict": "proved"}, "files", "no verdict"),
        ({"name": "another"}, "files", "not the spec's"),
        ({"separation_at_tau0_ft": -1}, "files", "out of range"),
        ({"cells": 600.0}, "files", "not of type int"),
        ({"min_separation_ft": 10**301}, "files", "10000+ is out of range"),
        ({"min_separation_ft": 99}, "separation", "below property.separation"),
        ({"cells": 601}, "figures", "cells is 601"),
        ({"witness_separation_ft": 200}, "figures", "closest.json"),
        ({"verdict": "unknown"}, "figures", "states a bound"),
        ({"verdict": "unsafe", "min_separation_ft": None}, "counterexample", "does not name it"),
    ],
)
def test_a_verdict_changed(example, change, obligation, message):
    with editing(example, "verdict.json") as verdict:
        verdict.update(change)
    assert_rejected(example, obligation, message)
