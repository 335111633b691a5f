"""Each state that the oracle reaches with a table lies in the sets of the first forward pass."""

import numpy as np
import pytest

from tests.soundness.containment import FIRST_PASS, EscapeError, claim_of, fly_through, spec_with
from tests.support.lookup import ExactTable, write_csv
from tests.support.oracle import closed_loop

CLIMBING = (
    "tiny vertical-safe",
    {
        "networks.inputs": ["h", "own_rate", "tau"],
        "initial": {"h": [-300, 300], "own_rate": [-10, 10], "tau": [2.5, 4]},
        "property.horizon": 5,
    },
    [[-400, -200, -100, 0, 60, 200, 400], [-30, -10, 0, 10, 30], [0, 2, 5]],
)
TURNING = (
    "tiny horizontal-safe",
    {
        "networks.inputs": ["range / 1000", "bearing", "sin(heading)"],
        "networks.taus": [0],
        "grid.x": [-10000, *range(-3000, 3001, 150), 40000],
        "grid.y": [-25000, *range(-3000, 3001, 150), 25000],
        "grid.heading": list(range(-180, 181, 10)),
        "initial": {"x": [-1500, 1500], "y": [-300, 300], "heading": [150, 180], "tau": 0},
        "property.horizon": 3,
    },
    [[0, 0.5, 1, 2], [-3, -2, -1, 0, 1, 2, 3], [-1, 0, 0.5]],
)
CASES = {
    "vertical": (CLIMBING, {}),
    "vertical, sensor errors": (CLIMBING, {"sensor.error": {"h": 15, "own_rate": 3}}),
    "horizontal, float32": (TURNING, {"networks.arithmetic": "float32"}),
    "horizontal, a sensor error": (TURNING, {"sensor.position_error": 0.1}),
    "a coordinated intruder": (
        CLIMBING,
        {
            "intruder": {"equipped": True, "coordination": "ownship_leads"},
            "grid": {"h": [-3000, *range(-400, 401, 40), 3000]}
            | {rate: [-100, -20, -10, 0, 10, 20, 100] for rate in ("own_rate", "intruder_rate")},
            "initial": {"h": [-300, 300], "own_rate": [-10, 10], "tau": 1},
            "property.horizon": 2,
        },
    ),
}


@pytest.fixture
def fly(engine, spec_path, tmp_path):
    """The scores are random, and each previous advisory has its own."""

    def flown(case, lookup, proved_lookup):
        (name, settings, axes), more = CASES[case]
        path, table = spec_path(name), tmp_path / "table.csv"
        settings = FIRST_PASS | settings | more | {"networks.files": str(table)}
        loop = closed_loop(path, settings)
        count = len(loop.names)
        scores = np.random.default_rng(0).integers(-50, 50, (count, *map(len, axes), count))
        write_csv(table, axes, scores, loop.names)
        tables = [ExactTable(axes, its_scores, lookup) for its_scores in scores]
        loop.net = lambda previous, *_: tables[previous]
        spec = spec_with(path, settings | {"networks.lookup": proved_lookup})
        return fly_through(claim_of(engine.prove(spec, verdict_only=True)), loop, real=20, drawn=8)

    return flown


@pytest.mark.parametrize("lookup", ["nearest", "linear"])
@pytest.mark.parametrize("case", CASES)
def test_the_sets_hold_every_encounter(fly, case, lookup):
    seen = fly(case, lookup, lookup)
    assert seen["states"] > 30
    assert seen["advisories excluded"] > 10
    assert ("intruder" in case) == (seen["intruder's advisories excluded"] > 0)


@pytest.mark.parametrize("case", ["vertical", "horizontal, float32"])
def test_a_proof_of_the_other_lookup_fails(fly, case):
    """So that no case passes merely because its sets are full."""
    with pytest.raises(EscapeError):
        fly(case, "linear", "nearest")
