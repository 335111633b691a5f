"""A VNN-LIB property of one network, as a rule.

The file's assertions describe what must not happen. They are multiplied out into an `or` of
`and`s, and each `and` is a case. The rule holds if the file is `unsat`. Numbers are exact.
"""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import chain, pairwise, product
from pathlib import Path
from typing import NamedTuple, TypeAlias

from formal_cas.errors import InputError
from formal_cas.problem.controllers.loading import LoadedNetwork
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.model.inputs import ANGLES
from formal_cas.problem.rules.case import Case, Comparison, Rule
from formal_cas.problem.rules.declarations import Declared, read_declarations
from formal_cas.problem.rules.s_expressions import Form, Term, number, read_forms
from formal_cas.problem.spec.values import shown

MOST_CASES = 4096
MOST_COMPARISONS = 1024  # of outputs, in one case
_MOST_TERMS = 2**21  # bounds and coefficients, in all cases together
_MOST_BITS = 4096  # of a numerator or a denominator
_LARGEST = 10**100
# For each relation, the signs s for which it says that s (left − right) ≥ 0.
_SIGNS = {">=": (1,), ">": (1,), "<=": (-1,), "<": (-1,), "=": (1, -1), "==": (1, -1)}

# A coefficient for each variable's name, and the constant under "".
_Sum: TypeAlias = dict[str, Fraction]


class _Bound(NamedTuple):
    input: int
    is_low: bool
    value: Fraction
    strict: bool


_And: TypeAlias = tuple[_Bound | Comparison, ...]


class Property(NamedTuple):
    rule: Rule
    declared: Declared


def read_property(content: bytes, path: Path, loaded: LoadedNetwork) -> Property:
    """`content` is the file's, gzipped or not. `path` is for messages only."""
    forms, network = read_forms(content, path), loaded.network
    declared = read_declarations(forms, path)
    counts = len(declared.inputs), len(declared.outputs)
    if counts != (network.input_count, network.output_count):
        raise InputError(
            f"{path}: it declares {counts[0]} inputs and {counts[1]} outputs, but {loaded.path} "
            f"has {network.input_count} and {network.output_count}"
        )
    if not loaded.exact_scores:
        raise InputError(
            f"{loaded.path}: a property compares the outputs' values, but this graph ends in a "
            "step, such as a softmax, of which only the winner is read; export it up to its scores"
        )
    reader = _Reader(declared, network)
    assertions = [form for form in forms if form.head == "assert"]
    for form in assertions:
        if len(form) != 2:
            form.refuse("an assert takes one condition")
    ways = reader.all_of((reader.condition(form[1], form), form) for form in assertions)
    cases = tuple(filter(None, (_case(way, network, declared.inputs, path) for way in ways)))
    words = "No input meets all of the property's assertions."
    return Property(Rule("property", words, cases), declared)


class _Reader:
    def __init__(self, declared: Declared, network: Network) -> None:
        self._inputs = {name: place for place, name in enumerate(declared.inputs)}
        self._outputs = dict.fromkeys(declared.outputs)
        self._scale, self._offset = Fraction(network.output_scale), Fraction(network.output_offset)
        self._terms_left = _MOST_TERMS

    def condition(self, term: Term, around: Form) -> list[_And]:
        """The ways in which it can be true."""
        if not isinstance(term, Form):
            around.refuse(f"expected a comparison, an and or an or, not {shown(term)}")
        if term.head == "and":
            return self.all_of((self.condition(part, term), term) for part in term[1:])
        if term.head == "or":
            ways: list[_And] = []
            for part in term[1:]:
                ways += self.condition(part, term)
                _limit_cases(len(ways), term)
            return ways
        if term.head not in _SIGNS or len(term) < 3:
            term.refuse(
                f"expected and, or, or a comparison of two sides, not this {shown(term.head)}"
            )
        sides = pairwise(self._sum(part, term) for part in term[1:])
        differences = (_added([left, _times(right, Fraction(-1))], term) for left, right in sides)
        return self.all_of(
            (self._comparison(_times(difference, Fraction(sign)), term), term)
            for difference in differences
            for sign in _SIGNS[term.head]
        )

    def all_of(self, parts: Iterable[tuple[list[_And], Form]]) -> list[_And]:
        factors, count, terms = [], 1, 0
        for ways, form in parts:
            factors.append(ways)
            terms, count = terms * len(ways) + count * sum(map(len, ways)), count * len(ways)
            _limit_cases(count, form)
            if terms > self._terms_left:
                form.refuse(f"multiplied out, the property has over {_MOST_TERMS:,} terms")
        self._terms_left -= terms
        return [tuple(chain.from_iterable(chosen)) for chosen in product(*factors)]

    def _comparison(self, total: _Sum, form: Form) -> list[_And]:
        """That the sum is at least 0, or above it."""
        strict, constant = form.head in ("<", ">"), total.get("", Fraction(0))
        names = [name for name, coefficient in total.items() if name and coefficient]
        if not names:
            return [()] if constant > 0 or (constant == 0 and not strict) else []
        if len(names) == 1 and names[0] in self._inputs:
            slope = total[names[0]]
            value = _moderate(-constant / slope, form)
            return [(_Bound(self._inputs[names[0]], slope > 0, value, strict),)]
        if any(name in self._inputs for name in names):
            form.refuse(
                f"this compares {shown(names[0])} with {shown(names[1])}, but an input may only "
                "be compared with a number"
            )
        # The file's output is the last layer's times a scale, plus an offset.
        slopes = [total.get(name, Fraction(0)) for name in self._outputs]
        constant += self._offset * sum(slopes)
        unit = max(map(abs, slopes)) * abs(self._scale) or 1
        self._terms_left -= len(slopes)
        coefficients = tuple(slope * self._scale / unit for slope in slopes)
        return [(Comparison(coefficients, _moderate(constant / unit, form), strict),)]

    def _sum(self, term: Term, around: Form) -> _Sum:
        if not isinstance(term, Form):
            if (name := term.removesuffix("[]")) in self._inputs or name in self._outputs:
                return {name: Fraction(1)}
            if (value := number(term)) is None:
                around.refuse(f"{shown(term)} is neither a number nor a declared variable")
            return {"": value}
        if term.head not in ("+", "-", "*", "/") or len(term) < 2 + (term.head == "/"):
            term.refuse(f"expected one of + - * / with its operands, not this {shown(term.head)}")
        first, *rest = (self._sum(part, term) for part in term[1:])
        if term.head == "+":
            return _added([first, *rest], term)
        if term.head == "-":
            negated = _times(_added(rest or [first], term), Fraction(-1))
            return _added([first, negated], term) if rest else negated
        for other in rest:
            if term.head == "*" and set(first) == {""}:
                first, other = other, first
            if set(other) != {""} or (term.head == "/" and not other[""]):
                term.refuse("this is not linear: multiply or divide only by a number, and not by 0")
            self._terms_left -= len(first)
            if self._terms_left < 0:
                term.refuse(f"multiplied out, the property has over {_MOST_TERMS:,} terms")
            first = _added([_times(first, other[""] if term.head == "*" else 1 / other[""])], term)
        return first


def _limit_cases(count: int, form: Form) -> None:
    if count > MOST_CASES:
        form.refuse(f"the `or`s multiply out to more than the limit of {MOST_CASES} cases")


def _moderate(value: Fraction, form: Form) -> Fraction:
    if abs(value) > _LARGEST:
        form.refuse("this compares with a number beyond 1e100")
    return value


def _times(total: _Sum, factor: Fraction) -> _Sum:
    return {name: coefficient * factor for name, coefficient in total.items()}


def _added(sums: Sequence[_Sum], form: Form) -> _Sum:
    total: _Sum = {}
    for name, coefficient in chain.from_iterable(one.items() for one in sums):
        total[name] = value = total.get(name, 0) + coefficient
        if max(value.numerator.bit_length(), value.denominator.bit_length()) > _MOST_BITS:
            form.refuse("a number here has too many digits")
    return total


def _case(way: _And, network: Network, names: tuple[str, ...], path: Path) -> Case | None:
    """None where the bounds leave no input."""
    lows: list[Fraction | float] = [-math.inf] * len(names)
    highs: list[Fraction | float] = [math.inf] * len(names)
    bounds = [one for one in way if isinstance(one, _Bound)]
    for place, is_low, value, _ in bounds:
        if is_low:
            lows[place] = max(lows[place], value)
        else:
            highs[place] = min(highs[place], value)
    left_out = {(one.input, one.value) for one in bounds if one.strict}
    for place, (low, high) in enumerate(zip(lows, highs, strict=True)):
        if low > high or (low == high and (place, low) in left_out):
            return None
    for name, low, high in zip(names, lows, highs, strict=True):
        if math.isinf(low) or math.isinf(high):
            end = "lower" if math.isinf(low) else "upper"
            raise InputError(f"{path}: {name} has no {end} bound; every input needs both")
    comparisons = tuple(dict.fromkeys(one for one in way if isinstance(one, Comparison)))
    if len(comparisons) > MOST_COMPARISONS:
        raise InputError(
            f"{path}: an `and` has more than the limit of {MOST_COMPARISONS} comparisons"
        )
    box = tuple((Fraction(low), Fraction(high)) for low, high in zip(lows, highs, strict=True))
    always = (Comparison((Fraction(0),) * network.output_count, Fraction(1)),)
    return Case(
        network,
        # A case's variable with the name of an angle would be read as degrees.
        tuple(f"{name}[]" if name in ANGLES else name for name in names),
        box,
        comparisons or always,
        admits=lambda point: left_out.isdisjoint(enumerate(point)),
    )
