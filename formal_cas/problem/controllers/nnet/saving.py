"""Saves a network from memory as a .nnet file that gives the same advisories, exactly."""

from fractions import Fraction
from pathlib import Path

import numpy as np

from formal_cas.errors import InputError
from formal_cas.problem.controllers.network import AnyLayer, Layer, Network
from formal_cas.problem.controllers.nnet.format import write_nnet

# The format cannot say "no limit". No state of an aircraft comes near this one.
UNCLIPPED = Fraction(1e30)


def save_nnet(network: Network, path: Path, comment: str = "") -> None:
    """Writes `network` so that the file's greatest score wins. It refuses rather than round.

    The scores are the network's own, negated if its least one wins.
    """
    columns: list[list[float]] = [[], [], [], []]
    for number, one in enumerate(network.inputs, 1):
        if one.scale == 0:
            raise InputError(f"{path}: input {number} is multiplied by 0, which .nnet cannot say")
        low = -UNCLIPPED if one.minimum is None else one.minimum
        high = UNCLIPPED if one.maximum is None else one.maximum
        values = low, high, one.mean, one.spread
        for column, value in zip(columns, values, strict=True):
            if float(value) != value:
                raise InputError(
                    f"{path}: the clipping or scaling of input {number} needs {value}, "
                    "which a .nnet file cannot hold without rounding"
                )
            column.append(float(value))
    minimums, maximums, means, ranges = columns
    sign = -1.0 if network.output_scale < 0 else 1.0
    means.append(sign * network.output_offset)
    ranges.append(sign * network.output_scale)
    write_nnet(path, _with_relus(network.layers), minimums, maximums, means, ranges, comment)


def _with_relus(layers: tuple[AnyLayer, ...]) -> list[Layer]:
    """Gives each hidden layer a ReLU, by x = relu(x) - relu(-x)."""
    result = [Layer(layer.weights, layer.biases, layer.relu) for layer in layers]
    for index in range(len(result) - 1):
        this, following = result[index : index + 2]
        if not this.relu:
            weights = np.vstack([this.weights, -this.weights])
            result[index] = Layer(weights, np.concatenate([this.biases, -this.biases]), relu=True)
            weights = np.hstack([following.weights, -following.weights])
            result[index + 1] = Layer(weights, following.biases, following.relu)
    return result
