"""A list of values that depend on a controller's inputs, and what a graph may do to them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Floats
from formal_cas.problem.controllers.activations import Kind

Indices: TypeAlias = NDArray[np.int64]
Numbers: TypeAlias = Sequence[Fraction]
Limits: TypeAlias = Sequence[Fraction | None]


class UnsupportedError(Exception):
    """Why an operation cannot be part of a controller. The reader adds the file and the place."""

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(f"{cause}; {advice}" if advice else cause)
        self.cause, self.advice = cause, advice


@dataclass
class Context:
    """What all the vectors of one graph share."""

    input_count: int
    rounds: bool = False
    """If so, operations that round one after the other stay in layers of their own."""
    maps_inputs: bool = True
    """If not, the clipping and scaling of inputs become layers too."""
    rounded_a_factor: bool = False
    """Set when a factor, such as 1/3, had to be taken as its nearest float64."""


class Vector(ABC):
    """Each operation gives a new vector, and takes one constant for each element."""

    @property
    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def take(self, indices: Indices) -> "Vector": ...

    @abstractmethod
    def dense(self, weights: Floats) -> "Vector":
        """`weights @ x`."""

    @abstractmethod
    def scale(self, factors: Numbers) -> "Vector": ...

    @abstractmethod
    def shift(self, terms: Numbers) -> "Vector": ...

    @abstractmethod
    def clip(self, lows: Limits, highs: Limits) -> "Vector":
        """None stands for no limit. No low limit is above its high one."""

    @abstractmethod
    def activate(self, kind: Kind, alphas: Floats | float = 0.0) -> "Vector": ...

    def times(self, factor: Fraction | float) -> "Vector":
        return self.scale([Fraction(factor)] * self.size)


def fractions(values: Floats) -> list[Fraction]:
    return [Fraction(value) for value in values.ravel().tolist()]


def nearest(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        raise UnsupportedError("a value is too large for float64") from None
