"""Builds a network from a chain of operations without ever rounding a weight."""

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.problem.controllers.limits import too_deep, too_wide
from formal_cas.problem.controllers.network import InputMap, Layer, Network
from formal_cas.problem.controllers.plain_form import StepLog

# What ONNX takes for a limit that is not given.
_GREATEST_FLOAT32 = Fraction(float(np.finfo(np.float32).max))


class UnsupportedError(Exception):
    """Why a step cannot be part of a network. The reader adds the file and the place."""

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(f"{cause}; {advice}" if advice else cause)
        self.cause, self.advice = cause, advice


class NetworkBuilder:
    """Takes the steps in the order in which they are applied."""

    def __init__(self, inputs: Sequence[InputMap]) -> None:
        self._inputs = tuple(inputs)
        self._layers: list[Layer] = []
        # Steps that treat all neurons alike. If nothing follows, they only scale the scores.
        self._closing: list[tuple[Fraction, Fraction]] = []
        self.log = StepLog()
        self.rounds_square_roots = False

    @property
    def width(self) -> int:
        return len(self._layers[-1].biases) if self._layers else len(self._inputs)

    def dense(self, weights: Floats) -> None:
        """`weights @ x`."""
        if weights.shape[1] != self.width:
            raise UnsupportedError(f"it takes {weights.shape[1]} values, but gets {self.width}")
        if cause := too_wide(max(weights.shape)):
            raise UnsupportedError(cause)
        self.log.dense()
        self._settle()
        self._append(weights, np.zeros(len(weights)))

    def relu(self) -> None:
        if not self._layers:
            self.clip([Fraction(0)] * self.width, [None] * self.width)
            return
        self.log.relu()
        self._settle()
        last = self._layers[-1]
        self._layers[-1] = Layer(last.weights, last.biases, relu=True)

    def clip(self, lows: Sequence[Fraction | None], highs: Sequence[Fraction | None]) -> None:
        limits = list(zip(lows, highs, strict=True))
        if any(low is not None and high is not None and low > high for low, high in limits):
            raise UnsupportedError("its minimum is above its maximum")
        if self._layers:
            self._raise_to(lows)
            self._lower_to(highs)
        elif any(limit is not None for limit in (*lows, *highs)):
            self.log.clip()
            self._map_inputs([InputMap(minimum=low, maximum=high) for low, high in limits])

    def scale_by_roots(self, numerators: Sequence[Fraction], squares: Sequence[Fraction]) -> None:
        """Scales by the float64 nearest to each `numerator / sqrt(square)`."""
        factors = []
        for numerator, square in zip(numerators, squares, strict=True):
            exact_square = numerator**2 / square
            size = Fraction(_nearest_root(exact_square))
            self.rounds_square_roots |= size**2 != exact_square
            factors.append(-size if numerator < 0 else size)
        self.scale(factors)

    def scale(self, factors: Sequence[Fraction]) -> None:
        self.log.scale(factors)
        if not self._layers:
            self._map_inputs([InputMap(scale=factor) for factor in factors])
        elif len(set(factors)) == 1 and factors[0] != 0:
            self._closing.append((factors[0], Fraction(0)))
        else:
            self._settle()
            self._scale_layer(factors)

    def shift(self, terms: Sequence[Fraction]) -> None:
        self.log.shift(terms)
        if not self._layers:
            self._map_inputs([InputMap(offset=term) for term in terms])
        elif len(set(terms)) == 1 and (self._closing or self._layers[-1].biases.any()):
            self._closing.append((Fraction(1), terms[0]))
        else:
            self._settle()
            self._shift_layer(terms)

    def subtract_from(self, terms: Sequence[Fraction]) -> None:
        self.scale([Fraction(-1)] * self.width)
        self.shift(terms)

    def finish(self) -> Network:
        if not self._layers:
            raise UnsupportedError("there is no dense layer")
        if self._layers[-1].relu:
            self._append(np.eye(self.width), np.zeros(self.width))
        scale, offset = Fraction(1), Fraction(0)
        for factor, term in self._closing:
            scale, offset = scale * factor, offset * factor + term
        network = Network(self._inputs, tuple(self._layers), _nearest(scale), _nearest(offset))
        return network.negated() if scale < 0 else network

    def _raise_to(self, limits: Sequence[Fraction | None]) -> None:
        """max(x, c) = relu(x - c) + c."""
        if lows := _finite(limits, absent=-_GREATEST_FLOAT32):
            if any(lows):
                self.log.fold("a clip of a layer's values")
            self.shift([-low for low in lows])
            self.relu()
            self.shift(lows)

    def _lower_to(self, limits: Sequence[Fraction | None]) -> None:
        """min(x, c) = c - relu(c - x)."""
        if highs := _finite(limits, absent=_GREATEST_FLOAT32):
            self.log.fold("a clip of a layer's values")
            self.subtract_from(highs)
            self.relu()
            self.subtract_from(highs)

    def _map_inputs(self, maps: Sequence[InputMap]) -> None:
        self._inputs = tuple(old.then(new) for old, new in zip(self._inputs, maps, strict=True))

    def _append(self, weights: Floats, biases: Floats) -> None:
        if cause := too_deep(len(self._layers) + 1):
            raise UnsupportedError(cause)
        self._layers.append(Layer(np.array(weights, np.float64, order="C"), biases, relu=False))

    def _settle(self) -> None:
        steps, self._closing = self._closing, []
        for factor, term in steps:
            self._scale_layer([factor] * self.width)
            self._shift_layer([term] * self.width)

    def _scale_layer(self, factors: Sequence[Fraction]) -> None:
        if all(factor == 1 for factor in factors):
            return
        last = self._layers[-1]
        rows = np.column_stack([last.weights, last.biases])
        if not last.relu and (merged := _exactly(operator.mul, rows, factors)) is not None:
            self._layers[-1] = Layer(merged[:, :-1].copy(), merged[:, -1].copy(), relu=False)
        elif all(_nearest(factor) == factor for factor in factors):
            self._append(np.diag([float(factor) for factor in factors]), np.zeros(self.width))
        else:
            raise UnsupportedError(
                "a division after the first dense layer cannot be held without rounding",
                "multiply by the reciprocal instead",
            )

    def _shift_layer(self, terms: Sequence[Fraction]) -> None:
        # A term such as beta * C may need two floats: its nearest one, and what that leaves.
        while any(terms):
            parts = [Fraction(_nearest(term)) for term in terms]
            if not any(parts):
                raise UnsupportedError("a bias is too small for float64")
            last = self._layers[-1]
            merged = None if last.relu else _exactly(operator.add, last.biases[:, None], parts)
            if merged is None:
                self._append(np.eye(self.width), np.array([float(part) for part in parts]))
            else:
                self._layers[-1] = Layer(last.weights, merged.ravel(), relu=False)
            terms = [term - part for term, part in zip(terms, parts, strict=True)]


def fractions(values: Floats) -> list[Fraction]:
    return [Fraction(value) for value in values.ravel().tolist()]


def _finite(limits: Sequence[Fraction | None], absent: Fraction) -> list[Fraction]:
    """A limit for each neuron, or none at all."""
    finite = [limit for limit in limits if limit is not None]
    if 0 < len(finite) < len(limits):
        raise UnsupportedError(
            "it clips only some of a layer's neurons", "give each neuron a finite limit"
        )
    return [] if set(finite) == {absent} else finite


def _nearest_root(square: Fraction) -> float:
    # With 64 bits of the root, an odd last bit can stand for all the rest when it is rounded.
    bits = 64 + square.denominator.bit_length()
    scaled = square * 4**bits
    root = math.isqrt(math.floor(scaled))
    return _nearest(Fraction(2 * root + (root**2 != scaled), 2 ** (bits + 1)))


def _exactly(
    operation: Callable[[Fraction, Fraction], Fraction], rows: Floats, operands: Sequence[Fraction]
) -> Floats | None:
    """The operation on each row and its operand, if no result has to be rounded."""
    results = np.empty_like(rows)
    for index, operand in enumerate(operands):
        exact = [operation(value, operand) for value in fractions(rows[index])]
        nearest = [_nearest(value) for value in exact]
        if nearest != exact:
            return None
        results[index] = nearest
    return results


def _nearest(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        raise UnsupportedError("a value is too large for float64") from None
