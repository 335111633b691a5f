"""Whether a network's arithmetic has the plain form, whose float32 rounding can be bounded."""

import re
from collections.abc import Sequence
from fractions import Fraction

# A step is a letter: clip, dense, relu, shift or multiply. A capital treats all elements alike.
_INPUTS = re.compile("c*(?:[sS]?[mM]?|[mM][sS])")
_LAYERS = re.compile("(?:d[sS]?r*)+M?S?")


class StepLog:
    """Takes the steps in their order. docs/networks.md defines the form."""

    def __init__(self) -> None:
        self._letters = ""
        self._named: dict[str, None] = {}

    def clip(self) -> None:
        self._letters += "c"

    def dense(self) -> None:
        self._letters += "d"

    def relu(self) -> None:
        self._letters += "r"

    def shift(self, terms: Sequence[Fraction]) -> None:
        if any(terms):
            self._letters += "S" if len(set(terms)) == 1 else "s"

    def scale(self, factors: Sequence[Fraction]) -> None:
        if 0 in factors:
            self.fold("a multiplication by 0")
        elif set(factors) != {1}:
            self._letters += "M" if len(set(factors)) == 1 else "m"

    def fold(self, arithmetic: str) -> None:
        """Names arithmetic that is not plain, whatever its steps look like."""
        self._named[arithmetic] = None

    @property
    def maps_inputs(self) -> bool:
        return not self._letters.startswith("d")

    @property
    def folded(self) -> tuple[str, ...]:
        """All that is beyond the plain form, each as a noun phrase."""
        inputs, first, rest = self._letters.partition("d")
        found = list(self._named)
        if not _INPUTS.fullmatch(inputs):
            found.append("input arithmetic other than a clip, then one shift and one scale")
        if not _LAYERS.fullmatch(first + rest):
            found.append("a scale or shift of a layer's values, other than its bias")
        return tuple(found)
