"""Vertical closed loops with one linear layer, for cases that can be worked out on paper."""

import numpy as np

from tests.support.oracle import Vertical
from tests.support.systems import write_network


def write_linear(folder, scores, after=None):
    """`scores` gives advisories their weights on (h, own_rate, τ, 1); the rest never win.

    `after` replaces `scores` for some previous advisories.
    """
    for previous, name in enumerate(Vertical.names):
        given = (after or {}).get(name, scores)
        table = np.array([given.get(advisory, (0, 0, 0, -1e6)) for advisory in Vertical.names])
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
