"""A feed-forward network, held exactly as its file defines it.

It is a list of layers, each of which sees only the one before. A branch of a graph is carried
through a layer by neurons that pass their value on.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Floats
from formal_cas.errors import InputError
from formal_cas.problem.controllers.activations import Kind, approximate
from formal_cas.problem.controllers.arithmetic import Arithmetic
from formal_cas.problem.controllers.controller import Controller, Span
from formal_cas.problem.controllers.exact import exact_winners
from formal_cas.problem.controllers.rounded import rounded_winners


@dataclass(frozen=True)
class InputMap:
    """What happens to one input before the first layer: clip, times `scale`, plus `offset`.

    Any chain of clips, shifts and scalings has this form, and rationals hold it unrounded.
    """

    scale: Fraction = Fraction(1)
    offset: Fraction = Fraction(0)
    minimum: Fraction | None = None
    maximum: Fraction | None = None

    def __call__(self, value: Fraction) -> Fraction:
        if self.minimum is not None:
            value = max(value, self.minimum)
        if self.maximum is not None:
            value = min(value, self.maximum)
        return value * self.scale + self.offset

    @property
    def mean(self) -> Fraction:
        """With `spread`, the scaling as `(value - mean) / spread`. The scale must not be 0."""
        return -self.offset / self.scale

    @property
    def spread(self) -> Fraction:
        return 1 / self.scale

    def with_scaling(self, mean: Fraction, spread: Fraction) -> "InputMap":
        """The same clipping, then `(value - mean) / spread` in place of this map's scaling."""
        return replace(self, scale=1 / spread, offset=-mean / spread)

    def then(self, outer: "InputMap") -> "InputMap":
        """The one map that does this and then `outer`, exactly."""
        if self.scale == 0:
            return InputMap(Fraction(0), outer(self.offset))
        low, high = (
            None if limit is None else (limit - self.offset) / self.scale
            for limit in (outer.minimum, outer.maximum)
        )
        if self.scale < 0:
            low, high = high, low
        # Clipping twice is clipping once, to the first limits as the second ones clip them.
        second = InputMap(minimum=low, maximum=high)
        return InputMap(
            self.scale * outer.scale,
            self.offset * outer.scale + outer.offset,
            low if self.minimum is None else second(self.minimum),
            high if self.maximum is None else second(self.maximum),
        )

    def interval(self, low: Fraction, high: Fraction) -> tuple[Fraction, Fraction]:
        """The exact image of [low, high]; the map is monotone, so the ends decide it."""
        ends = self(low), self(high)
        return min(ends), max(ends)

    @cached_property
    def _floats(self) -> tuple[float, float, float, float]:
        low = -np.inf if self.minimum is None else float(self.minimum)
        high = np.inf if self.maximum is None else float(self.maximum)
        return low, high, float(self.scale), float(self.offset)

    def approximate(self, values: Floats) -> Floats:
        low, high, scale, offset = self._floats
        return np.minimum(np.maximum(values, low), high) * scale + offset


@dataclass(frozen=True, eq=False)
class Layer:
    """`weights @ x + biases`, then ReLU if `relu`. Weights have a row for each neuron."""

    weights: Floats
    biases: Floats
    relu: bool

    @property
    def kinds(self) -> NDArray[np.int64]:
        return np.full(len(self.biases), Kind.RELU if self.relu else Kind.PASS, np.int64)

    @property
    def alphas(self) -> Floats:
        return np.full(len(self.biases), 0.0 if self.relu else 1.0)

    def activate(self, sums: Floats) -> Floats:
        return np.maximum(sums, 0.0) if self.relu else sums


@dataclass(frozen=True, eq=False)
class MixedLayer:
    """`weights @ x + biases`, then each neuron's own activation. Never what a `Layer` can hold."""

    weights: Floats
    biases: Floats
    kinds: NDArray[np.int64]
    """Each neuron's `Kind`."""
    alphas: Floats
    """The α of LEAKY and ELU. It is 1 for PASS, and otherwise 0."""

    @property
    def relu(self) -> bool:
        """Refuses, so that code which knows only ReLU cannot misread this layer."""
        names = [Kind(kind).name for kind in np.unique(self.kinds) if kind > Kind.RELU]
        raise InputError(
            "this needs a network of ReLU layers with no branches, but the network has "
            + (f"{' and '.join(names)} activations" if names else "branches")
        )

    def activate(self, sums: Floats) -> Floats:
        """The activations of each row of sums, in float64."""
        values = np.empty_like(sums)
        for kind in np.unique(self.kinds):
            these = self.kinds == kind
            values[..., these] = approximate(Kind(kind), self.alphas[these], sums[..., these])
        return values


AnyLayer: TypeAlias = Layer | MixedLayer


@dataclass(frozen=True, eq=False)
class Network(Controller):
    """Input maps, then layers. The last layer has no activation, and its greatest output wins.

    A score in the file's own units is `output * output_scale + output_offset`. The scale is
    negative where the file's least output wins, so only bounds on rounding need it.
    """

    noun = "network"

    inputs: tuple[InputMap, ...]
    layers: tuple[AnyLayer, ...]
    output_scale: float = 1.0
    output_offset: float = 0.0
    closing_error: float = 0.0
    """Where the arithmetic rounds, a closing softmax acts as this further error in each output."""

    @property
    def input_count(self) -> int:
        return len(self.inputs)

    @property
    def output_count(self) -> int:
        return len(self.layers[-1].biases)

    @property
    def is_plain(self) -> bool:
        """Whether it has no branch, and no activation but ReLU."""
        return all(isinstance(layer, Layer) for layer in self.layers)

    @property
    def is_piecewise_linear(self) -> bool:
        return all((layer.kinds <= Kind.LEAKY).all() for layer in self.layers)

    def negated(self) -> "Network":
        """The network whose winner is this one's least output. Its scores are the same."""
        last = self.layers[-1]
        flipped = Layer(0.0 - last.weights, 0.0 - last.biases, relu=False)
        return replace(self, layers=(*self.layers[:-1], flipped), output_scale=-self.output_scale)

    def among(self, allowed: tuple[int, ...]) -> "Network":
        last, rows = self.layers[-1], list(allowed)
        chosen = Layer(last.weights[rows], last.biases[rows], relu=False)
        return replace(self, layers=(*self.layers[:-1], chosen))

    @cached_property
    def digest(self) -> str:
        content = hashlib.sha256(repr(self.inputs).encode())
        for layer in self.layers:
            activation = (
                layer.relu
                if isinstance(layer, Layer)
                else (layer.kinds.tolist(), layer.alphas.tolist())
            )
            content.update(repr((layer.weights.shape, activation)).encode())
            content.update(layer.weights.astype("<f8").tobytes())
            content.update(layer.biases.astype("<f8").tobytes())
        if self.closing_error:
            content.update(repr(self.closing_error).encode())
        return content.hexdigest()

    def outputs(self, points: Floats) -> Floats:
        """The last layer at each row of `points`, in float64. Not for proofs: it rounds."""
        values = np.stack(
            [input_map.approximate(points[:, i]) for i, input_map in enumerate(self.inputs)], axis=1
        )
        for layer in self.layers:
            values = layer.activate(values @ layer.weights.T + layer.biases)
        return values

    def sure_winners(self, box: Sequence[Span], arithmetic: Arithmetic) -> frozenset[int]:
        if arithmetic.rounds:
            return rounded_winners(self, box, arithmetic)
        return exact_winners(self, box)

    def assumptions(self, arithmetic: Arithmetic) -> list[str]:
        if not arithmetic.rounds:
            return []
        sentences = []
        if not self.is_piecewise_linear:
            sentences.append(arithmetic.function_words)
        if lead := 2 * self.closing_error * abs(self.output_scale):
            sentences.append(
                f"In {arithmetic.name}, the graph's closing softmax is assumed to keep the top "
                f"score on top if it leads by more than {lead:.3g}."
            )
        return sentences
