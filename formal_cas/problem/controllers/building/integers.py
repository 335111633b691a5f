"""The values of a quantised network between one rounding to integers and the next."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.problem.controllers.activations import Kind, approximate
from formal_cas.problem.controllers.arithmetic import FLOAT32
from formal_cas.problem.controllers.building.affine import Inputs
from formal_cas.problem.controllers.building.vector import (
    Indices,
    Limits,
    Numbers,
    UnsupportedError,
    Vector,
    nearest,
)
from formal_cas.problem.controllers.limits import too_deep, too_wide
from formal_cas.problem.controllers.quantised import Lookup, QuantisedNetwork, Sum, rounded

QUANTISE_ALL = "quantise every operator, as onnxruntime's quantize_static does"
# For the division by the next step, or the multiplier that a fused kernel uses in its place (4);
# for adding the zero point (2); and to spare, for our float64 and for subnormals (2).
_LAST_ROUNDINGS = 8
_LARGEST = 2.0**100


@dataclass(frozen=True, eq=False)
class Scaled(Vector):
    """`weights @ q + biases`, then an activation or a clip. q is what `network` gives so far.

    In float32 each value is off by at most γ(`roundings`) times its entry in `sizes`.
    """

    network: QuantisedNetwork
    limits: tuple[int, int]
    weights: Floats
    biases: Floats
    sizes: Floats
    roundings: int = 0
    activation: tuple[Kind, float] | None = None
    clipped: tuple[float, float] | None = None

    @property
    def size(self) -> int:
        return len(self.biases)

    @property
    def factor(self) -> float | None:
        """The number that q is multiplied by, if that is all that the weights and biases do."""
        factor = float(self.weights[0, 0])
        alike = np.array_equal(self.weights, factor * np.eye(self.size)) and not self.biases.any()
        return factor if alike else None

    def take(self, indices: Indices) -> Vector:
        return self._mapped(np.eye(self.size)[indices], 0)

    def dense(self, weights: Floats) -> Vector:
        # A weight is dequantised and multiplied, and each product is added.
        return self._mapped(weights, self.size + 2)

    def scale(self, factors: Numbers) -> Vector:
        if set(factors) == {1}:
            return self
        return self._mapped(np.diag([nearest(factor) for factor in factors]), 2)

    def shift(self, terms: Numbers) -> Vector:
        # A term is converted, dequantised and added. A kernel may add its zero point separately.
        values, floats = self._mapped(np.eye(self.size), 3), np.array(terms, np.float64)
        sizes = values.sizes + 2 * abs(floats).max()
        return replace(values, biases=values.biases + floats, sizes=sizes)

    def clip(self, lows: Limits, highs: Limits) -> Vector:
        if len(set(lows)) > 1 or len(set(highs)) > 1 or self.activation:
            raise UnsupportedError("in a quantised network, a clip must treat all neurons alike")
        low = -np.inf if lows[0] is None else float(lows[0])
        high = np.inf if highs[0] is None else float(highs[0])
        low, high = np.clip(self.clipped or (-np.inf, np.inf), low, high).tolist()
        return replace(self, clipped=(low, high))

    def activate(self, kind: Kind, alphas: Floats | float = 0.0) -> Vector:
        if kind == Kind.RELU:
            return self.clip([Fraction(0)], [None])
        self._require_affine()
        if self.factor is None or np.ptp(alphas):
            raise UnsupportedError(
                "its operand is not quantised, or its slopes differ", QUANTISE_ALL
            )
        return replace(self, activation=(kind, float(np.max(alphas))))

    def step(self, size: float, limits: tuple[int, int]) -> Sum | Lookup:
        """The step that rounds these values to multiples of `size`."""
        error, reach = FLOAT32.gamma(self.roundings + _LAST_ROUNDINGS), limits[1] - limits[0]
        slack = error * (self.sizes / size + reach)
        if self.activation:
            kind, alpha = self.activation
            z = np.arange(self.limits[0], self.limits[1] + 1) * self.weights[0, 0]
            values = approximate(kind, np.array(alpha), z) / size
            slack = (2 + abs(alpha)) * slack.max() + FLOAT32.function_error * (1 + abs(z)) / size
            return Lookup(self.limits[0], *rounded(values - slack, values + slack, limits))
        if self.clipped:  # Rounding keeps the order, so a clip only narrows the clamp.
            ends = np.clip(np.array(self.clipped) / size, *limits)
            least, most = rounded(ends - error * reach, ends + error * reach, limits)
            if (least != most).any():
                raise UnsupportedError("a clip's limit is half-way between two quantised values")
            limits = int(least[0]), int(least[1])
        return Sum(self.weights / size, self.biases / size, slack, limits)

    def finished(self, closing_error: float) -> QuantisedNetwork:
        """The network whose scores are these values."""
        self._require_affine()
        # Rounding keeps the order of the multiples of one factor, and keeps them apart.
        if (factor := self.factor or 0) > 2 * closing_error and self.roundings < _LAST_ROUNDINGS:
            return replace(self.network, output_scale=factor)
        slack = FLOAT32.gamma(self.roundings + _LAST_ROUNDINGS) * self.sizes + closing_error
        last = Sum(self.weights, self.biases, slack, None)
        return replace(self.network, steps=(*self.network.steps, last))

    def _mapped(self, matrix: Floats, roundings: int) -> "Scaled":
        self._require_affine()
        sizes = abs(matrix) @ self.sizes
        if cause := too_wide(len(matrix)):
            raise UnsupportedError(cause)
        if not sizes.max() < _LARGEST:
            raise UnsupportedError("its values may overflow float32")
        weights, biases, count = matrix @ self.weights, matrix @ self.biases, self.roundings
        return Scaled(self.network, self.limits, weights, biases, sizes, count + roundings)

    def _require_affine(self) -> None:
        if self.activation or self.clipped:
            raise UnsupportedError("an activation's result is not quantised", QUANTISE_ALL)


def quantised(values: Vector, size: float, limits: tuple[int, int]) -> Scaled:
    """The integers nearest to `values / size`, within the limits."""
    if isinstance(values, Scaled):
        steps = (*values.network.steps, values.step(size, limits))
        if cause := too_deep(len(steps) // 2):  # An activation may be a step of its own.
            raise UnsupportedError(cause)
        network = replace(values.network, steps=steps)
    elif isinstance(values, Inputs) and values.positions == (*range(values.context.input_count),):
        network = QuantisedNetwork(values.maps, Fraction(size), limits)
    else:
        raise UnsupportedError(
            "the first quantiser must take all the inputs, in order, after at most a clip, "
            "a shift and a scale",
            f"export the network with one input, and {QUANTISE_ALL}",
        )
    count, reach = values.size, float(limits[1] - limits[0])
    return Scaled(network, limits, np.eye(count), np.zeros(count), np.full(count, reach))
