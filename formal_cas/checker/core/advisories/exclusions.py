"""A solver's exclusion, checked exactly: a tree of ReLU phases with Farkas multipliers."""

from fractions import Fraction
from math import ceil, floor
from typing import Any, NamedTuple

import numpy as np

from formal_cas.checker.core.advisories.float32 import deviations_for, enclose, error_of
from formal_cas.checker.core.advisories.observations import identity
from formal_cas.checker.core.advisories.zonotope import net_of, zonotope_for
from formal_cas.checker.core.cells.intervals import DEGREE, Interval
from formal_cas.checker.core.cells.runs import Cells, key_of
from formal_cas.checker.rejection import FlawError, rational, require, typed, whole
from formal_cas.problem.controllers.activations import Kind
from formal_cas.problem.controllers.controller import Span
from formal_cas.problem.controllers.exact import Integers, exact_layers
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.model.inputs import ANGLES
from formal_cas.problem.observations.observations import Observations
from formal_cas.problem.observations.parsing import ExpressionError
from formal_cas.problem.rules.case import Comparison, lead_over


class Exclusion(NamedTuple):
    """With `margin` added to its score, the advisory wins nowhere in `spans`."""

    advisory: int
    block: list[tuple[int, int]]  # on each axis, the first cell and the one past the last
    spans: dict[str, Interval]
    margin: Fraction
    evidence: Any

    def cells(self) -> Cells:
        planes, rows = (np.arange(*ends) for ends in self.block[:2])
        return np.ravel(key_of(planes[:, None, None], rows[:, None], np.array(self.block[2])))

    def comparisons(self, outputs: int) -> list[Comparison]:
        """Its lead over each output, with the margin where that is another's."""
        own, margin = self.advisory, self.margin
        return [
            lead_over(b, own, outputs)._replace(constant=margin * (b != own))
            for b in range(outputs)
        ]

    def observed(self, observations: Observations, previous: int) -> list[Span]:
        """A range for each observation, with long ends rounded outward."""
        box = {n: self.spans[n] * (DEGREE if n in ANGLES else 1) for n in observations.variables}
        try:
            spans = observations.bounds({n: (s.low, s.high) for n, s in box.items()}, previous)
        except ExpressionError as error:
            raise FlawError(f"in its box, {error.cause}") from None
        return [(_shortened(low, floor), _shortened(high, ceil)) for low, high in spans]


def _shortened(end: Fraction, rounded: Any) -> Fraction:
    return Fraction(rounded(end * 2**64), 2**64) if end.denominator > 2**128 else end


def require_margin(network: Network, observed: list[Span], advisory: int, margin: Fraction) -> None:
    """The margin covers float32's error in each of the advisory's leads."""
    net = net_of(network)
    clips = (one.with_scaling(Fraction(0), Fraction(1)) for one in network.inputs)
    box = np.array([c.interval(*s) for c, s in zip(clips, observed, strict=True)], float)
    zonotope, deviations = zonotope_for(net, identity(len(box))), deviations_for(net)
    rivals = (rival for rival in range(network.output_count) if rival != advisory)
    errors = (error_of(net, deviations, advisory, rival) for rival in rivals)
    bounded = enclose(box, net, zonotope, deviations) and all(error <= margin for error in errors)
    require(bounded, "its margin is below float32's error")


def check_evidence(
    evidence: Any, network: Network, observed: list[Span], assumed: list[Comparison]
) -> None:
    """No observations in these ranges give outputs that meet all the comparisons."""
    require(network.is_piecewise_linear, "the network has a smooth activation")
    box = [one.interval(*span) for one, span in zip(network.inputs, observed, strict=True)]
    first = exact_layers(network)[0]
    forms = np.column_stack([first.weights, first.biases])
    _Evidence(network, box, assumed).check(evidence, 0, forms, first.denominator, {}, [])


class _Evidence:
    """A form is a row of rationals over `unit`: a coefficient for each input, and a constant."""

    def __init__(self, network: Network, box: list[Any], assumed: list[Comparison]) -> None:
        self._layers, self._box, self._assumed = exact_layers(network), box, assumed
        # The evidence numbers only the layers that have an activation.
        self._numbers = np.cumsum([(one.kinds != Kind.PASS).any() for one in network.layers]) - 1

    def check(
        self,
        node: Any,
        layer: int,
        forms: Integers,
        unit: int,
        phases: dict[int, bool],
        path: list[Any],
    ) -> None:
        """`phases` are the known ones of this layer; each form on the `path` is assumed ≥ 0."""
        while layer < len(self._layers) - 1:
            phases = phases or self._fixed_phases(layer, forms)
            if len(phases) < len(forms):
                break
            alphas = self._layers[layer].source.alphas.tolist()
            gains = [1 if phases[i] else Fraction(alpha) or 0 for i, alpha in enumerate(alphas)]
            layer, phases = layer + 1, {}
            following = self._layers[layer]
            forms = (following.weights * np.array(gains, object)) @ forms
            forms[:, -1] += following.biases * unit
            unit *= following.denominator
        all_known = layer == len(self._layers) - 1
        if "neuron" in node:
            at, neuron = node["neuron"]
            is_open = at == int(self._numbers[layer]) and not all_known
            is_open = is_open and whole(neuron, 0, len(forms) - 1) not in phases
            require(is_open, f"neuron {node['neuron']} is not one to branch on")
            for side, sign in (("inactive", -1), ("active", 1)):
                assumed = [*path, forms[neuron] * Fraction(sign, unit)]
                self.check(node[side], layer, forms, unit, phases | {neuron: sign > 0}, assumed)
            return
        weighted = list(zip(typed(node["path"], list), path, strict=True))
        total = sum((form * rational(multiplier) for multiplier, form in weighted), forms[0] * 0)
        is_strict = False
        if typed(node["rivals"], list):
            require(all_known, "a leaf weighs the scores before all phases are known")
            for multiplier, one in zip(map(rational, node["rivals"]), self._assumed, strict=True):
                if multiplier:
                    total = total + np.array(one.coefficients) @ forms * (multiplier / unit)
                    total[-1] += multiplier * one.constant
                    is_strict |= one.strict
        greatest = self._greatest(total)
        fails = greatest < 0 or (is_strict and greatest == 0)
        require(fails, "the Farkas multipliers of a leaf show no contradiction")

    def _fixed_phases(self, layer: int, forms: Integers) -> dict[int, bool]:
        """True for a neuron that passes its sum on throughout the box, and False if it is ≤ 0."""
        passes = self._layers[layer].source.kinds == Kind.PASS
        inactive = {i: False for i, form in enumerate(forms) if self._greatest(form) <= 0}
        active = (i for i, form in enumerate(forms) if passes[i] or self._greatest(-form) <= 0)
        return inactive | dict.fromkeys(active, True)

    def _greatest(self, form: Integers) -> Any:
        terms = zip(form, self._box, strict=False)
        return form[-1] + sum(slope * (high if slope > 0 else low) for slope, (low, high) in terms)
