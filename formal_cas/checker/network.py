"""A network as an exact function, and the .nnet reader."""

import operator
import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from math import lcm
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .claim import Claim
from .folder import Folder
from .intervals import DEGREE, Interval, hull
from .rejection import reading, require, whole

MAX_BYTES, MAX_LAYERS, MAX_WIDTH = 2**26, 33, 512
Exact = NDArray[Any]  # of Python's integers or fractions
Stage = tuple[Callable[[Any, Any], Any], Fraction]  # a monotone operation, and its second operand


class Network:
    """Monotone stages for each input, then affine layers with ReLU between them.

    A layer is a matrix of integers, with the biases as its last column, over a denominator.
    The greatest output wins.
    """

    def __init__(self, claim: Claim, stages: list[list[Stage]], layers: list[Exact]) -> None:
        require(len(stages) == len(claim.inputs), "its inputs are not those of networks.inputs")
        require(len(layers[-1]) == len(claim.advisories), "it lacks an output for each advisory")
        self.inputs = claim.inputs
        self._stages = dict(zip(claim.inputs, stages, strict=True))
        self.layers: list[tuple[Exact, int]] = []
        for layer in [*layers[:-1], -layers[-1] if claim.least_wins else layers[-1]]:
            denominator = lcm(*(value.denominator for value in layer.flat))
            integers = [v.numerator * (denominator // v.denominator) for v in layer.flat]
            self.layers.append((np.array(integers, object).reshape(layer.shape), denominator))

    def scaled(self, name: str, span: Interval) -> Interval:
        """The range of an input after clipping and scaling, given that of its state variable."""
        span = span * DEGREE if name == "heading" else span
        low, high = span.low, span.high
        for operation, operand in self._stages[name]:
            low, high = operation(low, operand), operation(high, operand)
        return hull(low, high)


def load_network(folder: Folder, claim: Claim, name: str) -> Network:
    content = folder.read(name, MAX_BYTES)
    with reading(name):
        if name.lower().endswith(".onnx"):
            from .onnx_graph import read_onnx

            stages, layers = read_onnx(content, name, folder)
            if claim.scaling:
                pairs = zip(claim.scaling, stages, strict=True)
                stages = [_scaling(*scale) + later for scale, later in pairs]
            return Network(claim, stages, layers)
        require(name.lower().endswith(".nnet"), "it is neither .nnet nor .onnx")
        return Network(claim, *_read_nnet(content, claim.scaling))


def exact(values: Any) -> Exact:
    """The binary values of floats, as fractions. NaN and infinity raise."""
    floats = np.asarray(values, np.float64)
    return np.array([Fraction(value) for value in floats.flat], object).reshape(floats.shape)


def _scaling(mean: Fraction, size: Fraction) -> list[Stage]:
    return [(operator.sub, mean), (operator.mul, 1 / size)]


def _read_nnet(
    content: bytes, scaling: Sequence[tuple[Fraction, Fraction]] | None
) -> tuple[list[list[Stage]], list[Exact]]:
    lines = (line.strip() for line in re.split(r"[\r\n]", _decode(content)))
    rows = (line for line in lines if re.search(r"[^\s,]", line) and not line.startswith("//"))

    def row(least: int, most: int | None = None, used: int | None = None) -> list[Fraction]:
        texts = [text.strip() for text in next(rows, "").split(",")]
        while texts and not texts[-1]:
            texts.pop()
        require(least <= len(texts) <= (most or len(texts)), "a row is missing or has a bad length")
        for text in texts[:used]:
            valid = re.fullmatch(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?", text)
            require(valid, f"{text!r:.40} is not a number")
        return [Fraction(float(text)) for text in texts[:used]]

    def counts(length: int, most: int) -> list[int]:
        values = row(length, used=length)
        return [whole(int(value) if value % 1 == 0 else 0, 1, most) for value in values]

    depth, inputs, outputs = counts(3, MAX_WIDTH)
    sizes = counts(whole(depth, 1, MAX_LAYERS) + 1, MAX_WIDTH)
    require((sizes[0], sizes[-1]) == (inputs, outputs), "its first two rows disagree")
    row(1, used=0)
    lows, highs = row(inputs, used=inputs), row(inputs, used=inputs)
    means, ranges = row(inputs), row(inputs)
    output_range, *spare = ranges[inputs:] or [Fraction(1)]
    valid = all(map(operator.le, lows, highs)) and all(ranges[: inputs + 1])
    require(valid, "its limits or ranges are invalid")
    tails = (values[inputs:] for values in (means, ranges))
    ambiguous = any(len(tail) == outputs and len(set(tail)) > 1 for tail in tails)
    require(
        not ambiguous and output_range * sum(spare[-1:]) >= 0, "its output scaling is ambiguous"
    )
    layers = []
    for before, after in zip(sizes, sizes[1:], strict=False):  # noqa: RUF007
        weights = [row(before, before) for _ in range(after)]
        layers.append(np.array([neuron + row(1, 1) for neuron in weights], object))
    require(next(rows, None) is None, "a row follows the last bias")
    if output_range < 0:
        layers[-1] = -layers[-1]
    scales = scaling or list(zip(means[:inputs], ranges, strict=False))
    limits = zip(lows, highs, scales, strict=True)
    return [[(max, low), (min, high), *_scaling(*scale)] for low, high, scale in limits], layers


def _decode(content: bytes) -> str:
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        first = content[: 4 if "32" in encoding else 2].decode(encoding, "replace")
        if first == "\ufeff" or first.isascii():
            return content.decode(encoding).removeprefix("\ufeff")
    return content.decode("utf-8-sig", "replace")
