"""The .nnet text format, read and written. docs/specification/controllers.md defines it."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np

from formal_cas.problem.controllers.files import read_network_file
from formal_cas.problem.controllers.limits import too_deep, too_wide
from formal_cas.problem.controllers.network import InputMap, Layer, Network
from formal_cas.problem.controllers.nnet.rows import Rows
from formal_cas.problem.text import decode_text


@dataclass(frozen=True)
class _Header:
    sizes: list[int]
    inputs: tuple[InputMap, ...]
    output_mean: float
    output_range: float


def read_nnet(path: Path) -> Network:
    """The network in a .nnet file, with the file's own clipping and scaling."""
    return parse_nnet(read_network_file(Path(path)), path)


def parse_nnet(content: bytes, path: Path) -> Network:
    """As `read_nnet`, from the file's bytes. `path` is for messages."""
    rows = Rows(decode_text(content, path, lenient=True), path)
    header = _read_header(rows)
    layers = tuple(
        _read_layer(rows, number, inputs, neurons, relu=number < len(header.sizes) - 1)
        for number, (inputs, neurons) in enumerate(pairwise(header.sizes), 1)
    )
    if rows.advance():
        raise rows.error("data after the last bias, so the layer sizes in the header do not fit")
    network = Network(header.inputs, layers, header.output_range, header.output_mean)
    return network.negated() if header.output_range < 0 else network


def _read_header(rows: Rows) -> _Header:
    # NeuralVerification.jl's first row has only the count of layers.
    what = "the counts of layers, inputs and outputs"
    depth, *ends = rows.sizes(what, 1 if rows.next_is_lone() else 3, spare=True)
    if cause := too_deep(depth):
        raise rows.error(cause)
    sizes = rows.sizes(f"the sizes of the inputs and of {depth} layers", depth + 1, spare=True)
    if cause := too_wide(max(sizes)):
        raise rows.error(cause)
    inputs, outputs = ends or (sizes[0], sizes[-1])
    if (sizes[0], sizes[-1]) != (inputs, outputs):
        raise rows.error(
            f"the layer sizes give {sizes[0]} inputs and {sizes[-1]} outputs, "
            f"but the row before gives {inputs} and {outputs}"
        )
    rows.skip("the unused flag")
    if rows.skip_lone_zeros(4):
        return _Header(sizes, (InputMap(),) * inputs, output_mean=0.0, output_range=1.0)
    minimums = rows.numbers("the input minimums", inputs, spare=True, allow=-math.inf)[:inputs]
    maximums = rows.numbers("the input maximums", inputs, spare=True, allow=math.inf)[:inputs]
    for number, (low, high) in enumerate(zip(minimums, maximums, strict=True), 1):
        if low > high:
            raise rows.error(f"input {number}: its maximum {high!r} is below its minimum {low!r}")
    means = rows.numbers("the means", inputs, spare=True)
    output_mean = _output_value(rows, means[inputs:], outputs, default=0.0)
    ranges = rows.numbers("the ranges", inputs, spare=True)
    output_range = _output_value(rows, ranges[inputs:], outputs, default=1.0)
    if 0 in ranges[:inputs]:
        raise rows.error(f"input {ranges.index(0) + 1}: its range is 0, and it is divided by it")
    if output_range == 0:
        raise rows.error("the output range is 0, which makes all scores equal")
    # Other readers take the row's last value for the output range, and its sign picks the winner.
    if ranges[inputs:] and ranges[-1] != 0 and (ranges[-1] < 0) != (output_range < 0):
        raise rows.error(
            f"the output range could be {output_range!r} or {ranges[-1]!r}, which order the "
            "scores in opposite ways",
            "delete the spare values",
        )
    maps = tuple(
        InputMap(minimum=_limit(low), maximum=_limit(high)).with_scaling(
            Fraction(mean), Fraction(spread)
        )
        for low, high, mean, spread in zip(minimums, maximums, means, ranges, strict=False)
    )
    return _Header(sizes, maps, output_mean, output_range)


def _limit(value: float) -> Fraction | None:
    return None if math.isinf(value) else Fraction(value)


def _output_value(rows: Rows, values: list[float], outputs: int, default: float) -> float:
    if len(values) == outputs and len(set(values)) > 1:
        raise rows.error(
            f"this row seems to scale each of the {outputs} outputs differently, but the format "
            "has one value for all",
            "fold the scaling into the last layer, or delete spare values",
        )
    return values[0] if values else default


def _read_layer(rows: Rows, number: int, inputs: int, neurons: int, relu: bool) -> Layer:
    weights, biases = np.empty((neurons, inputs)), np.empty(neurons)
    for neuron in range(neurons):
        weights[neuron] = rows.numbers(
            f"the weights of layer {number}, neuron {neuron + 1}", inputs
        )
    lines = []
    for neuron in range(neurons):
        (biases[neuron],) = rows.numbers(f"the bias of layer {number}, neuron {neuron + 1}", 1)
        lines.append(rows.line.strip())
    if not relu and rows.is_open_ended and _looks_cut(lines[-1], lines[:-1]):
        raise rows.error(
            f"the file stops at {lines[-1][:40]!r}, which looks truncated",
            "if that number is whole, add a line end after it",
        )
    return Layer(weights, biases, relu)


def _looks_cut(last: str, others: list[str]) -> bool:
    """Whether the file's last number is written as the start of those before it."""

    def shape(line: str) -> str:
        after_whole_part = line.lstrip("+-0123456789").rstrip(", \t")
        return re.sub("[0-9]", "0", after_whole_part).replace("+", "-")

    shapes = {shape(line) for line in others}
    if len(shapes) == 1:
        (usual,) = shapes
        return usual != shape(last) and usual.startswith(shape(last))
    return bool(others) and all(line.endswith(",") for line in others)


def write_nnet(
    path: Path,
    layers: Sequence[Layer],
    input_minimums: Sequence[float],
    input_maximums: Sequence[float],
    means: Sequence[float],
    ranges: Sequence[float],
    comment: str = "",
) -> None:
    """Writes a .nnet file that reads back exactly. `means` and `ranges` end with the output's."""
    if [layer.relu for layer in layers] != [True] * (len(layers) - 1) + [False]:
        raise ValueError("a .nnet file has a ReLU after each layer but the last")
    sizes = [layers[0].weights.shape[1], *(len(layer.biases) for layer in layers)]
    if not len(input_minimums) == len(input_maximums) == sizes[0]:
        raise ValueError(f"{sizes[0]} input minimums and maximums are needed")
    if not len(means) == len(ranges) == sizes[0] + 1:
        raise ValueError(f"{sizes[0]} means and ranges are needed, and then the output's")
    rows: list[Iterable[float]] = [[len(layers), sizes[0], sizes[-1], max(sizes)], sizes, [0]]
    rows += [input_minimums, input_maximums, means, ranges]
    for layer in layers:
        rows += [*layer.weights, *layer.biases[:, None]]
    lines = [f"// {line}".rstrip() for line in comment.splitlines() or [""]]
    lines += ["".join(f"{_shortest(value)}," for value in row) for row in rows]
    content = "".join(f"{line}\n" for line in lines).encode()
    parse_nnet(content, path)  # Never leave a file that the reader would refuse.
    Path(path).write_bytes(content)


def _shortest(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
