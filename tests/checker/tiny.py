"""Specs with tiny hand-made networks, for the verifier to turn into proof folders."""

from tests.checker.folders import nnet

QUICK = """
grid.refine = "off"
solver.cross_check = 0
solver.open_queries = 2
limits.seconds = 20
"""
VERTICAL = f"""\
system = "vertical"
networks.files = "nets/{{prev}}.nnet"
networks.inputs = ["h", "own_rate", "tau"]
grid.h = {[*range(-3000, -1000, 250), *range(-1000, 1000, 20), *range(1000, 3001, 250)]}
grid.own_rate = [-33, -25.001, -24.999, -16, -8, 0, 8, 16, 24.999, 25.001, 33]
"""
HORIZONTAL = f"""\
system = "horizontal"
networks.files = "nets/{{prev}}-{{tau}}.nnet"
networks.inputs = ["x", "y", "heading"]
networks.taus = [0, 2]
initial = {{ x = [2000, 2500], y = [1200, 1600], heading = [170, 180], tau = [0, 3] }}
property.horizon = 6
grid.x = {list(range(-1500, 3001, 100))}
grid.y = {list(range(-1000, 3001, 50))}
grid.heading = {list(range(-180, 181, 5))}
"""


def write_vertical(folder, alert_ft=600):
    """Within `alert_ft`, climb or descend away from the intruder, and keep doing so."""
    (folder / "nets").mkdir(parents=True)
    sides = ([[1, 0, 0], [-1, 0, 0]], [0, 0])
    for previous in range(9):
        weights, biases = [[0, 0]] * 9, [-1000] * 9
        if previous in (3, 4):
            biases[previous] = 0
        else:
            weights[0], weights[3], weights[4] = [1, 1], [0.5, 0], [0, 0.5]
            biases[0], biases[3], biases[4] = -alert_ft / 2, 0, 0
        (folder / f"nets/{previous}.nnet").write_text(nnet([sides, (weights, biases)]))
    (folder / "tiny.toml").write_text(VERTICAL + QUICK)
    return folder / "tiny.toml"


def write_horizontal(folder):
    """Turn away from the intruder's side: strongly when it is near and τ is below 2."""
    (folder / "nets").mkdir(parents=True)
    hidden = ([[0, 1, 0], [0, -1, 0], [-1, 0, 0]], [0, 0, 1830])
    for previous in range(5):
        for tau, strong in ((0, 1), (2, 0)):
            weights = [[0, 0, 0], [0, 1, 0], [1, 0, 0], [0, 1, strong], [1, 0, strong]]
            scores = (weights, [-1, 0, 0, -100, -100])
            (folder / f"nets/{previous}-{tau}.nnet").write_text(nnet([hidden, scores]))
    (folder / "tiny.toml").write_text(HORIZONTAL + QUICK)
    return folder / "tiny.toml"
