"""The values of a floating-point network, as affine functions of its inputs and neurons.

An operation is merged into the weights where that is exact. Otherwise the values are first held
in neurons that pass them on, and the operation starts a new layer.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.problem.controllers.activations import Kind
from formal_cas.problem.controllers.building.vector import (
    Context,
    Indices,
    Limits,
    Numbers,
    UnsupportedError,
    Vector,
    nearest,
)
from formal_cas.problem.controllers.limits import too_deep, too_wide
from formal_cas.problem.controllers.network import InputMap

# What ONNX takes for a limit that is not given.
_GREATEST_FLOAT32 = Fraction(float(np.finfo(np.float32).max))


@dataclass(frozen=True, eq=False)
class Inputs(Vector):
    """Some of the network's inputs, each after its own clipping and scaling."""

    context: Context
    positions: tuple[int, ...]
    maps: tuple[InputMap, ...]
    depth = 0

    @property
    def size(self) -> int:
        return len(self.maps)

    @cached_property
    def affine(self) -> "Affine":
        return _values_of(self, self.context)

    def take(self, indices: Indices) -> Vector:
        if not self.context.maps_inputs:
            return self.affine.take(indices)
        positions = tuple(self.positions[i] for i in indices)
        return Inputs(self.context, positions, tuple(self.maps[i] for i in indices))

    def dense(self, weights: Floats) -> Vector:
        return self.affine.dense(weights)

    def scale(self, factors: Numbers) -> Vector:
        return self._then([InputMap(scale=one) for one in factors]) or self.affine.scale(factors)

    def shift(self, terms: Numbers) -> Vector:
        return self._then([InputMap(offset=one) for one in terms]) or self.affine.shift(terms)

    def clip(self, lows: Limits, highs: Limits) -> Vector:
        maps = [InputMap(minimum=low, maximum=high) for low, high in zip(lows, highs, strict=True)]
        return self._then(maps) or self.affine.clip(lows, highs)

    def activate(self, kind: Kind, alphas: Floats | float = 0.0) -> Vector:
        if kind == Kind.RELU:
            return self.clip([Fraction(0)] * self.size, [None] * self.size)
        return self.affine.activate(kind, alphas)

    def _then(self, maps: Sequence[InputMap]) -> "Inputs | None":
        pairs = list(zip(self.maps, maps, strict=True))
        # The bound on an input's rounding allows for one shift and one scale.
        rounds_too_often = self.context.rounds and any(
            new.scale == 0 or (old.offset and new.offset) or 1 not in (abs(old.scale), new.scale)
            for old, new in pairs
        )
        if rounds_too_often or not self.context.maps_inputs:
            return None
        return replace(self, maps=tuple(old.then(new) for old, new in pairs))


@dataclass(frozen=True, eq=False)
class Neurons:
    """Neurons of one kind. `depth` is their layer, counted from 1."""

    sums: "Affine"
    kind: Kind
    alphas: Floats
    depth: int

    @property
    def size(self) -> int:
        return self.sums.size


Source: TypeAlias = Inputs | Neurons


@dataclass(frozen=True, eq=False)
class Affine(Vector):
    """The sum of `terms[source] @ source` and the biases, followed by the closing steps."""

    context: Context
    terms: dict[Source, Floats]
    biases: Floats
    is_bare: bool = False
    """Whether each element is just one element of a source."""
    closing: tuple[tuple[Fraction, Fraction], ...] = ()
    """Steps x × factor + term that treat all elements alike. At the end they need no layer."""

    @property
    def size(self) -> int:
        return len(self.biases)

    def take(self, indices: Indices) -> "Affine":
        terms = {source: matrix[indices] for source, matrix in self.terms.items()}
        return replace(self, terms=terms, biases=self.biases[indices])

    def dense(self, weights: Floats) -> "Affine":
        if cause := too_wide(max(weights.shape)):
            raise UnsupportedError(cause)
        values = self.held
        if any(matrix.sum(axis=0).max() > 1 for matrix in values.terms.values()):
            values = values.neurons(Kind.PASS, 1.0)  # Two weights on one neuron would be added.
        terms = {}
        for source, matrix in values.terms.items():
            rows, columns = np.nonzero(matrix)
            terms[source] = np.zeros((len(weights), source.size))
            terms[source][:, columns] = weights[:, rows]
        return Affine(self.context, terms, np.zeros(len(weights)))

    def scale(self, factors: Numbers) -> "Affine":
        if set(factors) == {1}:
            return self
        if len(set(factors)) == 1 and factors[0] != 0:
            return replace(self, closing=(*self.closing, (factors[0], Fraction(0))))
        return self.without_closing._scaled(factors)

    def shift(self, terms: Numbers) -> "Affine":
        if not any(terms):
            return self
        if len(set(terms)) == 1 and (self.closing or self.biases.any()):
            return replace(self, closing=(*self.closing, (Fraction(1), terms[0])))
        return self.without_closing._shifted(terms)

    def clip(self, lows: Limits, highs: Limits) -> "Affine":
        values = self
        if low := _finite(lows, absent=-_GREATEST_FLOAT32):  # max(x, c) = relu(x − c) + c
            values = values.shift([-one for one in low]).activate(Kind.RELU).shift(low)
        if high := _finite(highs, absent=_GREATEST_FLOAT32):  # min(x, c) = c − relu(c − x)
            minus = [Fraction(-1)] * self.size
            values = values.scale(minus).shift(high).activate(Kind.RELU).scale(minus).shift(high)
        return values

    def activate(self, kind: Kind, alphas: Floats | float = 0.0) -> "Affine":
        values = self.without_closing
        are_relus = all(isinstance(one, Neurons) and one.kind == Kind.RELU for one in values.terms)
        if kind == Kind.RELU and values.is_bare and are_relus:
            return values
        return values.neurons(kind, alphas)

    def neurons(self, kind: Kind, alphas: Floats | float) -> "Affine":
        """New neurons whose sums are these values. There must be no closing steps."""
        depth = 1 + max((source.depth for source in self.terms), default=0)
        if cause := too_deep(depth) or too_wide(self.size):
            raise UnsupportedError(cause)
        return _values_of(Neurons(self, kind, np.full(self.size, alphas), depth), self.context)

    @cached_property
    def without_closing(self) -> "Affine":
        """The same values, with no closing steps."""
        if not self.closing:
            return self
        values = replace(self, closing=())
        for factor, term in self.closing:
            values = values._scaled([factor] * self.size)._shifted([term] * self.size)
        return values

    @cached_property
    def held(self) -> "Affine":
        """The same values, bare."""
        values = self.without_closing
        return values if values.is_bare else values.neurons(Kind.PASS, 1.0)

    def _scaled(self, factors: Numbers) -> "Affine":
        if set(factors) == {1}:
            return self
        apart = self.context.rounds and set(factors) != {-1}
        if not apart and (merged := _exactly(operator.mul, self._table, factors)) is not None:
            ends = np.cumsum([source.size for source in self.terms], dtype=np.int64)
            *matrices, biases = np.split(merged, ends, axis=1)
            return Affine(self.context, dict(zip(self.terms, matrices, strict=True)), biases[:, 0])
        floats = [nearest(factor) for factor in factors]
        self.context.rounded_a_factor |= floats != list(factors)
        scaled = self.dense(np.diag(floats))
        return scaled.held if apart else scaled

    def _shifted(self, terms: Numbers) -> "Affine":
        # A term such as beta × C may need two floats: its nearest one, and what that leaves.
        values = self
        while any(terms):
            parts = [Fraction(nearest(term)) for term in terms]
            if not any(parts):
                raise UnsupportedError("a bias is too small for float64")
            merged = _exactly(operator.add, values.biases[:, None], parts)
            if merged is None or (self.context.rounds and values.biases.any()):
                values, merged = values.held, np.array(parts, np.float64)
            values = Affine(self.context, values.terms, merged.ravel())
            terms = [term - part for term, part in zip(terms, parts, strict=True)]
        return values

    @property
    def _table(self) -> Floats:
        return np.column_stack([*self.terms.values(), self.biases])


def as_affine(vector: Vector) -> Affine:
    if isinstance(vector, Inputs):
        return vector.affine
    if not isinstance(vector, Affine):
        raise UnsupportedError(
            "branches of a quantised network are not supported",
            "quantise a network that is one chain of layers",
        )
    return vector


def added(first: Vector, second: Vector) -> Affine:
    a, b = as_affine(first).without_closing, as_affine(second).without_closing
    if a.terms.keys() & b.terms.keys() or (a.biases.any() and b.biases.any()):
        a, b = a.held, b.held  # Their weights are now 0 or 1, so they add exactly.
    terms = {one: a.terms.get(one, 0) + b.terms.get(one, 0) for one in a.terms | b.terms}
    return Affine(a.context, {one: np.asarray(terms[one]) for one in terms}, a.biases + b.biases)


def joined(parts: Sequence[Vector | Floats]) -> Vector:
    """The parts one after the other. Some, but not all, may be constants."""
    inputs = [part for part in parts if isinstance(part, Inputs)]
    if len(inputs) == len(parts):
        positions = tuple(position for part in inputs for position in part.positions)
        return Inputs(inputs[0].context, positions, tuple(m for part in inputs for m in part.maps))
    context = next(as_affine(part).context for part in parts if isinstance(part, Vector))
    affines = [
        as_affine(part).without_closing if isinstance(part, Vector) else Affine(context, {}, part)
        for part in parts
    ]
    terms = {
        source: np.vstack([a.terms.get(source, np.zeros((a.size, source.size))) for a in affines])
        for source in dict.fromkeys(source for a in affines for source in a.terms)
    }
    biases = np.concatenate([a.biases for a in affines])
    return Affine(context, terms, biases, all(a.is_bare for a in affines))


def _values_of(source: Source, context: Context) -> Affine:
    return Affine(context, {source: np.eye(source.size)}, np.zeros(source.size), is_bare=True)


def _finite(limits: Limits, absent: Fraction) -> list[Fraction]:
    """A limit for each neuron, or none at all."""
    finite = [limit for limit in limits if limit is not None]
    if 0 < len(finite) < len(limits):
        raise UnsupportedError(
            "it clips only some of a layer's neurons", "give each neuron a finite limit"
        )
    return [] if set(finite) == {absent} else finite


def _exactly(
    operation: Callable[[Fraction, Fraction], Fraction], rows: Floats, operands: Numbers
) -> Floats | None:
    """The operation on each row and its operand, if no result has to be rounded."""
    results = np.empty_like(rows)
    for index, operand in enumerate(operands):
        values, places = np.unique(rows[index], return_inverse=True)
        exact = [operation(Fraction(value), operand) for value in values.tolist()]
        floats = [nearest(value) for value in exact]
        if floats != exact:
            return None
        results[index] = np.array(floats)[places]
    return results
