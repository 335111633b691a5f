"""Small networks and boxes for tests, and a plain evaluator that shares no code with the tool."""

from fractions import Fraction
from itertools import pairwise

import numpy as np

from formal_cas.problem.controllers.network import InputMap, Layer, Network


def network_of(*layers, inputs=None, linear=()):
    """A network from (weights, biases) pairs. All but the last and those in `linear` have ReLU."""
    built = tuple(
        Layer(
            np.array(weights, dtype=np.float64),
            np.array(biases, dtype=np.float64),
            relu=index < len(layers) - 1 and index not in linear,
        )
        for index, (weights, biases) in enumerate(layers)
    )
    return Network(tuple(inputs or [InputMap()] * built[0].weights.shape[1]), built)


def random_network(seed, sizes=(2, 5, 5, 3), inputs=None, linear=()):
    """Layers of the given sizes, inputs first, whose ReLUs switch within about [-1, 1]."""
    rng = np.random.default_rng(seed)
    layers = [
        (rng.normal(size=(after, before)) * (2 / before) ** 0.5, rng.normal(size=after) * 0.3)
        for before, after in pairwise(sizes)
    ]
    return network_of(*layers, inputs=inputs, linear=linear)


def sliver_network(centre=0.3137, half_width=2.0**-40):
    """One input. Output 0 wins, except that output 1 does within `half_width` / 2 of `centre`."""
    return network_of(
        ([[1], [-1]], [-centre, centre]),
        ([[-1 / half_width, -1 / half_width]], [1]),
        ([[0], [1]], [0.5, 0]),
    )


def box_of(*sides):
    """A box from (low, high) pairs of numbers or decimal strings."""
    return tuple((Fraction(low), Fraction(high)) for low, high in sides)


def random_box(seed, dimensions=2, width=1):
    """A box with its low corner in [-1, 1] and sides of up to `width`; some are of zero width."""
    rng = np.random.default_rng(seed)
    lows = [Fraction(int(n), 100) for n in rng.integers(-100, 101, dimensions)]
    return tuple((low, low + Fraction(width) * int(rng.integers(0, 8)) / 7) for low in lows)


def exact_outputs(network, point):
    """The last layer at a raw point, one Fraction at a time."""
    values = [input_map(x) for input_map, x in zip(network.inputs, point, strict=True)]
    for layer in network.layers:
        values = [
            sum((Fraction(w) * v for w, v in zip(row, values, strict=True)), Fraction(bias))
            for row, bias in zip(layer.weights, layer.biases, strict=True)
        ]
        slopes = map(Fraction, layer.alphas)
        values = [v if v >= 0 else slope * v for v, slope in zip(values, slopes, strict=True)]
    return values


def winners(network, point):
    outputs = exact_outputs(network, point)
    return {advisory for advisory, output in enumerate(outputs) if output == max(outputs)}


def is_witness(network, box, advisory, point):
    outputs = exact_outputs(network, point)
    inside = all(low <= x <= high for x, (low, high) in zip(point, box, strict=True))
    return inside and outputs[advisory] == max(outputs)
