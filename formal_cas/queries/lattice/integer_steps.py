"""Which advisories a quantised network may give on ranges of its input integers. Sound."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import hot, inlined
from formal_cas.problem.controllers.quantised import Lookup, Sum

# A checker adds in another order, and must find no more integers than we do.
SLACK_FACTOR = 1 + 2.0**-16
_ROUNDED_SUM, _LAST_SUM, _LOOKUP = range(3)
# Columns of a step. A lookup's limits are its first and last integer.
_KIND, _START, _WIDTH, _LEAST, _GREATEST = range(5)


class IntegerSteps(NamedTuple):
    steps: Ints  # [step, column]
    # From a step's start: a sum's biases, slacks and each input's weights; a lookup's least and
    # then its greatest results.
    numbers: Floats
    ranges: Floats  # [low or high, neuron]; the caller fills in the inputs
    sums: Floats  # scratch: [centre or radius, neuron]


def integer_steps_for(steps: Sequence[Sum | Lookup], inputs: int) -> IntegerSteps:
    rows, numbers, widths, start = [], [np.zeros(0)], [inputs], 0
    for step in steps:
        if isinstance(step, Sum):
            widths.append(len(step.biases))
            kind = _LAST_SUM if step.limits is None else _ROUNDED_SUM
            rows.append((kind, start, widths[-1], *(step.limits or (0, 0))))
            numbers.append(np.vstack([step.biases, step.slack * SLACK_FACTOR, step.weights.T]))
        else:
            rows.append((_LOOKUP, start, widths[-1], step.first, step.first + len(step.least) - 1))
            numbers.append(np.vstack([step.least, step.most]))
        start += numbers[-1].size
    return IntegerSteps(
        np.array(rows, dtype=np.int64).reshape(-1, 5),
        np.concatenate([part.ravel() for part in numbers]),
        np.zeros((2, max(widths))),
        np.zeros((2, max(widths))),
    )


@inlined
def _add_multiple(total: Floats, numbers: Floats, start: int, width: int, factor: float) -> None:
    for neuron in range(width):
        total[neuron] += factor * numbers[np.uint64(start + neuron)]


@inlined
def _sum(network: IntegerSteps, step: Ints, inputs: int) -> None:
    numbers, start, width = network.numbers, step[_START], step[_WIDTH]
    lows, highs = network.ranges[0], network.ranges[1]
    centres, radii = network.sums[0], network.sums[1]
    for neuron in range(width):
        centres[neuron] = numbers[np.uint64(start + neuron)]
        radii[neuron] = numbers[np.uint64(start + width + neuron)]
    for place in range(inputs):
        at = start + (2 + place) * width
        middle, half = (lows[place] + highs[place]) / 2, (highs[place] - lows[place]) / 2
        if middle != 0:
            _add_multiple(centres, numbers, at, width, middle)
        for neuron in range(width if half != 0 else 0):
            radii[neuron] += half * abs(numbers[np.uint64(at + neuron)])
    for neuron in range(width):
        lows[neuron] = centres[neuron] - radii[neuron]
        highs[neuron] = centres[neuron] + radii[neuron]
    least, greatest = float(step[_LEAST]), float(step[_GREATEST])
    for neuron in range(width if step[_KIND] == _ROUNDED_SUM else 0):
        # Written so that a NaN becomes the whole range.
        low, high = np.ceil(lows[neuron] - 0.5), np.floor(highs[neuron] + 0.5)
        lows[neuron] = (low if low < greatest else greatest) if low > least else least
        highs[neuron] = (high if high > least else least) if high < greatest else greatest


@inlined
def _look_up(network: IntegerSteps, step: Ints) -> None:
    ranges, at, count = network.ranges, step[_START], step[_GREATEST] - step[_LEAST] + 1
    for neuron in range(step[_WIDTH]):
        least, most = np.inf, -np.inf
        for value in range(int(ranges[0, neuron]), int(ranges[1, neuron]) + 1):
            place = at + value - step[_LEAST]
            least = min(least, network.numbers[place])
            most = max(most, network.numbers[place + count])
        ranges[0, neuron], ranges[1, neuron] = least, most


@hot
def unbeaten_outputs(network: IntegerSteps, inputs: int) -> int:
    """A bit for each output that may be the greatest, on the inputs in `network.ranges`."""
    width, ranges = inputs, network.ranges
    for place in range(len(network.steps)):
        step = network.steps[place]
        if step[_KIND] == _LOOKUP:
            _look_up(network, step)
        else:
            _sum(network, step, width)
        width = step[_WIDTH]
    best, found = -np.inf, 0
    for output in range(width):
        best = ranges[0, output] if ranges[0, output] > best else best
    for output in range(width):
        found |= int(not ranges[1, output] < best) << output
    return found
