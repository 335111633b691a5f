"""A feed-forward ReLU network, held exactly as its file defines it."""

import hashlib
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from formal_cas._arrays import Floats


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


@dataclass(frozen=True, eq=False)
class Network:
    """Input maps, then layers. The last layer has no ReLU, and its greatest output wins.

    A score in the file's own units is `output * output_scale + output_offset`. The scale is
    negative where the file's least output wins, so proofs never need it.
    """

    inputs: tuple[InputMap, ...]
    layers: tuple[Layer, ...]
    output_scale: float = 1.0
    output_offset: float = 0.0

    @property
    def output_count(self) -> int:
        return len(self.layers[-1].biases)

    def negated(self) -> "Network":
        """The network whose winner is this one's least output. Its scores are the same."""
        last = self.layers[-1]
        flipped = Layer(0.0 - last.weights, 0.0 - last.biases, relu=False)
        return replace(self, layers=(*self.layers[:-1], flipped), output_scale=-self.output_scale)

    @cached_property
    def digest(self) -> str:
        """SHA-256 of all that decides which output wins."""
        content = hashlib.sha256(repr(self.inputs).encode())
        for layer in self.layers:
            content.update(repr((layer.weights.shape, layer.relu)).encode())
            content.update(layer.weights.astype("<f8").tobytes())
            content.update(layer.biases.astype("<f8").tobytes())
        return content.hexdigest()

    def outputs(self, points: Floats) -> Floats:
        """The last layer at each row of `points`, in float64. Not for proofs: it rounds."""
        values = np.stack(
            [input_map.approximate(points[:, i]) for i, input_map in enumerate(self.inputs)], axis=1
        )
        for layer in self.layers:
            values = values @ layer.weights.T + layer.biases
            if layer.relu:
                values = np.maximum(values, 0.0)
        return values
