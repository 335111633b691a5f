"""Tiny hand-made closed loops, whose verdicts can be worked out on paper."""

from pathlib import Path

import numpy as np

from formal_cas.problem.controllers.network import Layer
from formal_cas.problem.controllers.nnet.format import write_nnet


def write_network(path, layers, limits):
    """`layers` are (weights, biases). Inputs are clipped to ±limits and not scaled."""
    count = len(limits)
    built = [
        Layer(np.array(weights, float), np.array(biases, float), index < len(layers) - 1)
        for index, (weights, biases) in enumerate(layers)
    ]
    lows = [-limit for limit in limits]
    write_nnet(path, built, lows, limits, [0.0] * (count + 1), [1.0] * (count + 1), "hand-made")


def _write_spec(folder, name, text):
    path = Path(folder) / f"{name}.toml"
    path.write_text(text + "\n[solver]\ncross_check = 4\nopen_queries = 2\n", encoding="utf-8")
    return path


def vertical_layers(alert_ft):
    """Within `alert_ft`, climb or descend away from where the intruder will be in 5 s."""
    hidden = ([[1, -5, 0], [-1, 5, 0]], [0, 0])
    weights, biases = np.zeros((9, 2)), np.full(9, -1e6)
    biases[0] = 0
    weights[3], weights[4] = (-0.75, -1), (-1, -0.75)
    biases[3] = biases[4] = 0.75 * alert_ft
    return [hidden, (weights, biases)]


def write_vertical(folder, kind="safe"):
    """A safe system alerts within 910 ft. An unsafe one never does."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    layers = vertical_layers(910 if kind == "safe" else -10)
    for previous in range(9):
        write_network(Path(folder) / f"vertical{previous}.nnet", layers, [8000.0, 100.0, 40.0])
    h = [-3000, -2000, -1500, *range(-1200, 1201, 10), 1500, 2000, 3000]
    rates = [-34, -25.001, -24.999, *range(-20, 21, 5), 24.999, 25.001, 34]
    return _write_spec(
        folder,
        f"vertical-{kind}",
        f"""format = 1
system = "vertical"

[networks]
files = "vertical{{prev}}.nnet"
inputs = ["h", "own_rate", "tau"]

[grid]
h = {h}
own_rate = {rates}
""",
    )


def horizontal_layers(alert_ft):
    """Turn hard left while |x| + |y| is under `alert_ft`."""
    hidden = ([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]], [0, 0, 0, 0])
    weights, biases = np.zeros((5, 4)), np.full(5, -1e6)
    biases[0] = 0
    weights[3], biases[3] = -1, alert_ft
    return [hidden, (weights, biases)]


def write_horizontal(folder, kind="safe"):
    """A head-on encounter, in which the safe system turns away and the unsafe one does not."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    layers = horizontal_layers(12010 if kind == "safe" else -10)
    for previous in range(5):
        for tau in (0, 5):
            path = Path(folder) / f"horizontal{previous}-{tau}.nnet"
            write_network(path, layers, [56000.0, 56000.0, 3.2])
    x = [*range(-10000, -4000, 1000), *range(-4000, 14000, 100), 14000, 20000, 40000]
    y = [-25000, -15000, *range(-10000, 2001, 100), 5000, 25000]
    return _write_spec(
        folder,
        f"horizontal-{kind}",
        f"""format = 1
system = "horizontal"

[networks]
files = "horizontal{{prev}}-{{tau}}.nnet"
taus = [0, 5]
inputs = ["x", "y", "heading"]

[initial]
x = [12500, 13000]
y = [-200, 200]
heading = [175, 178.5]
tau = 8

[property]
horizon = 45

[grid]
x = {x}
y = {y}
heading = {[-180 + 3.5 * step - 2 for step in range(1, 104)]}
""",
    )
