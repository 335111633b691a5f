"""Puts the neurons that the scores depend on into layers."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from formal_cas.problem.controllers.activations import Kind
from formal_cas.problem.controllers.building.affine import Affine, Inputs, Neurons, Source
from formal_cas.problem.controllers.building.vector import UnsupportedError, nearest
from formal_cas.problem.controllers.limits import too_wide
from formal_cas.problem.controllers.network import AnyLayer, InputMap, Layer, MixedLayer, Network


class InputMapsDifferError(Exception):
    """Two branches clip or scale one input differently, so `Context.maps_inputs` must be off."""


def network_of(scores: Affine) -> tuple[Network, bool]:
    """The network, and whether its `output_scale` and `output_offset` are exact."""
    # The bound on the rounding of closing steps allows for one scale and then one shift.
    steps = "".join("shift" if term else "scale" for _, term in scores.closing)
    if scores.context.rounds and steps not in ("scale", "shift", "scaleshift"):
        scores = scores.without_closing
    scale, offset = Fraction(1), Fraction(0)
    for factor, term in scores.closing:
        scale, offset = scale * factor, offset * factor + term
    (last,) = replace(scores, closing=()).neurons(Kind.PASS, 1.0).terms
    needed_by = _last_uses(last)
    maps: dict[int, InputMap] = {}
    # The places that each source's values have in the layer before.
    columns: dict[Source, list[int]] = {}
    for source in needed_by:
        if isinstance(source, Inputs):
            columns[source] = list(source.positions)
            for position, one in zip(source.positions, source.maps, strict=True):
                if maps.setdefault(position, one) != one:
                    raise InputMapsDifferError
    width, layers = scores.context.input_count, []
    for depth in range(1, last.depth + 1):
        here = [one for one, until in needed_by.items() if one.depth <= depth < until]
        layers.append(_layer(here, depth, columns, width))
        columns, width = {}, 0
        for source in here:
            columns[source], width = list(range(width, width + source.size)), width + source.size
        if cause := too_wide(width):
            raise UnsupportedError(f"with the branches that pass it, {cause}")
    inputs = tuple(maps.get(i, InputMap()) for i in range(scores.context.input_count))
    network = Network(inputs, tuple(layers), nearest(scale), nearest(offset))
    is_exact = all(Fraction(nearest(one)) == one for one in (scale, offset))
    return network.negated() if scale < 0 else network, is_exact


def _last_uses(last: Source) -> dict[Source, int]:
    """Each source that `last` depends on, with the last layer that takes its values."""
    uses, found = {last: last.depth + 1}, [last]
    for user in found:
        for source in user.sums.terms if isinstance(user, Neurons) else ():
            if source not in uses:
                found.append(source)
            uses[source] = max(uses.get(source, 0), user.depth)
    return uses


def _layer(
    sources: list[Source], depth: int, columns: dict[Source, list[int]], width: int
) -> AnyLayer:
    """The neurons of this depth, and neurons that pass on the values of earlier sources."""
    parts = []
    for source in sources:
        size = source.size
        if isinstance(source, Neurons) and source.depth == depth:
            terms, rest = source.sums.terms, (source.sums.biases, source.kind, source.alphas)
        else:
            terms, rest = {source: np.eye(size)}, (np.zeros(size), Kind.PASS, np.ones(size))
        block = np.zeros((size, width))
        for earlier, matrix in terms.items():
            for column, weights in zip(columns[earlier], matrix.T, strict=True):
                taken = block[:, column] != 0
                if weights[taken].any():  # Two branches take one input, and their weights meet.
                    raise InputMapsDifferError
                block[~taken, column] = weights[~taken]
        parts.append((block, rest[0], np.full(size, rest[1], np.int64), rest[2]))
    weights, biases, kinds, alphas = (np.concatenate(part) for part in zip(*parts, strict=True))
    if len(set(kinds)) == 1 and kinds[0] <= Kind.RELU:
        return Layer(weights, biases, relu=bool(kinds[0]))
    return MixedLayer(weights, biases, kinds, alphas)
