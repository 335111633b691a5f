"""Small closed loops: some that can be worked out on paper, and some that only vary a lot."""

from itertools import product

import numpy as np

from formal_cas.problem.controllers.nnet.format import write_nnet
from tests.support.networks import random_network
from tests.support.oracle import Vertical
from tests.support.systems import write_network

_NAMES = [row["name"] for row in Vertical.built_in]


def write_linear(folder, scores, after=None):
    """A vertical loop. `scores` gives advisories their weights on (h, own_rate, τ, 1).

    The rest never win. `after` replaces `scores` for some previous advisories.
    """
    for previous, name in enumerate(_NAMES):
        given = (after or {}).get(name, scores)
        table = np.array([given.get(advisory, (0, 0, 0, -1e6)) for advisory in _NAMES])
        layers = [(table[:, :3], table[:, 3])]
        write_network(folder / f"{previous}.nnet", layers, [8000.0, 100.0, 40.0])
    path = folder / "linear.toml"
    path.write_text(
        'system = "vertical"\n'
        'networks = { files = "{prev}.nnet", inputs = ["h", "own_rate", "tau"] }\n'
    )
    return path


def always(*advisories):
    """Scores that tie these advisories everywhere."""
    return dict.fromkeys(advisories, (0, 0, 0, 1))


def _write_random(path, seed, means, ranges):
    """Each advisory wins somewhere. Inputs are clipped a little inside their ranges."""
    network = random_network(seed, (len(means), 8, 3))
    points = np.random.default_rng(seed).uniform(-1, 1, (200, len(means)))
    network.layers[-1].biases[:] -= network.outputs(points).mean(axis=0)
    lows, highs = (np.array(means) + side * 0.95 * np.array(ranges) for side in (-1, 1))
    write_nnet(path, network.layers, lows, highs, [*means, 0], [*ranges, 1])


def write_drone(folder):
    """A user's system on a disc, with polar inputs and a tie in rounding at τ = 1 and at 3."""
    for previous, index in product(range(3), repeat=2):
        means, ranges = [700, 0, 0, 60, 50], [800, 3.4, 3.4, 20, 20]
        _write_random(
            folder / f"{previous + 1}-{index + 1}.nnet", 3 * previous + index, means, ranges
        )
    path = folder / "drone.toml"
    path.write_text("""system = "horizontal"
advisories = [
    { name = "Steady", turn = 0 },
    { name = "Port", turn = 12, sense = "left" },
    { name = "Starboard", turn = -6, sense = "right" },
]
domain = { range = 900 }
model = { own_speed = 60, intruder_speed = 50 }
property = { separation = 50 }

[networks]
files = "{prev}-{tau_index}.nnet"
first_index = 1
taus = [0, 2, 4]
tau_rounding = "nearest"
inputs = ["range", "bearing", "heading", "own_speed", "intruder_speed"]
best = "min"
""")
    return path


def write_balloon(folder):
    """A user's vertical system, lopsided, with limits and a target that are not whole ticks."""
    for previous in range(3):
        _write_random(folder / f"{previous}.nnet", previous, [3, 50, 1], [3, 350, 11])
    path = folder / "balloon.toml"
    path.write_text("""system = "vertical"
advisories = [
    { name = "Drift", accel = [-1, 0.5] },
    { name = "Burn", accel = [2, 3], target = "50/7", sense = "up" },
    { name = "Vent", accel = -4, target = -6, sense = "down", preventive = true },
]
domain = { h = [-300, 400], own_rate = ["-100/11", 12], tau = 6, entry = 5 }
property = { separation = 20 }
networks = { files = "{prev}.nnet", inputs = ["tau", "h", "own_rate"] }
""")
    return path
