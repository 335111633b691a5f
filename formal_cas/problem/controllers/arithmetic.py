"""The arithmetics in which an aircraft may evaluate its controller."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Arithmetic:
    """How far one operation may be from its exact result. A claim covers the exact result too."""

    name: str
    words: str
    """Completes the sentence "The controller is evaluated ..."."""
    unit_roundoff: float = 0.0
    """The relative error of one rounding."""
    least_normal: float = 0.0
    """A smaller value may be flushed to 0."""
    greatest: float = float("inf")
    """Nothing is claimed of an evaluation in which a value may be this large."""
    function_error: float = 0.0
    """A smooth activation at z is assumed to be off by at most `function_error * (1 + |z|)`."""

    @property
    def rounds(self) -> bool:
        return self.unit_roundoff > 0

    @property
    def function_words(self) -> str:
        return (
            f"In {self.name}, each smooth activation at z is assumed to be within "
            f"2^{math.log2(self.function_error):g} × (1 + |z|) of its true value."
        )

    def gamma(self, roundings: int) -> float:
        """The relative error of so many roundings in a row (Higham's γ)."""
        return roundings * self.unit_roundoff / (1 - roundings * self.unit_roundoff)


EXACT = Arithmetic("exact", "in exact real arithmetic")
FLOAT32 = Arithmetic(
    "float32",
    "in exact arithmetic or in IEEE 754 binary32, rounding to nearest, with each observation "
    "rounded once, sums in any order, fused or not, and subnormals kept or flushed",
    unit_roundoff=2.0**-24,
    least_normal=2.0**-126,
    greatest=2.0**126,
    # 16 roundings. The tests measure onnxruntime's approximations against it.
    function_error=2.0**-20,
)


def arithmetic_named(name: str) -> Arithmetic:
    """The arithmetic for a value of `networks.arithmetic`."""
    return {one.name: one for one in (EXACT, FLOAT32)}[name]
