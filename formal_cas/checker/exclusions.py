"""A solver's exclusion, checked exactly: a tree of ReLU phases with Farkas multipliers."""

from fractions import Fraction
from typing import Any

import numpy as np

from .bitsets import Cells, pack
from .grid import Grid
from .intervals import Interval, from_ticks
from .network import Exact, Network
from .rejection import rational, require, typed, whole


def exempt(exclusion: Any, network: Network, grid: Grid, tau: Interval, possible: Cells) -> None:
    """Check an exclusion, and add its cells to `possible`, which spares them the leaf test."""
    advisory = whole(exclusion["advisory"], 0, len(possible) - 1)
    spans = {"tau": Interval(*map(rational, exclusion["tau"]))}
    require(tau in spans["tau"], "its τ does not hold the policy's")
    block = []
    axes = zip(grid.names, grid.edges, exclusion["cells"], exclusion["box"], strict=True)
    for name, edges, (first, past), (low, high) in axes:
        block.append(slice(whole(first, 0, len(edges) - 2), whole(past, first + 1, len(edges) - 1)))
        holds = typed(low, int) <= edges[first] and edges[past] <= typed(high, int)
        require(holds, "its box does not hold its cells")
        spans[name] = from_ticks(low, high)
    box = [network.scaled(name, spans[name]) for name in network.inputs]
    _Evidence(network, box, advisory).check(exclusion["evidence"], 0, *network.layers[0], {}, [])
    columns = np.zeros(grid.columns, bool)
    columns[block[2]] = True
    possible[advisory, block[0], block[1]] |= pack(columns)


class _Evidence:
    """A form is a row of integers over `unit`: a coefficient for each input, and a constant."""

    def __init__(self, network: Network, box: list[Interval], advisory: int) -> None:
        self._layers, self._box, self._advisory = network.layers, box, advisory

    def check(
        self,
        node: Any,
        layer: int,
        forms: Exact,
        unit: int,
        phases: dict[int, bool],
        path: list[Any],
    ) -> None:
        """`phases` are the known ones of this layer; each form on the `path` is assumed ≥ 0."""
        while layer < len(self._layers) - 1:
            phases = phases or self._fixed_phases(forms)
            if len(phases) < len(forms):
                break
            active = np.array([int(phases[neuron]) for neuron in range(len(forms))], object)
            layer, phases = layer + 1, {}
            matrix, denominator = self._layers[layer]
            forms = (matrix[:, :-1] * active) @ forms
            forms[:, -1] += matrix[:, -1] * unit
            unit *= denominator
        all_known = layer == len(self._layers) - 1
        if "neuron" in node:
            at, neuron = node["neuron"]
            is_open = (
                at == layer and not all_known and whole(neuron, 0, len(forms) - 1) not in phases
            )
            require(is_open, f"neuron {node['neuron']} is not one to branch on")
            for side, sign in (("inactive", -1), ("active", 1)):
                assumed = [*path, forms[neuron] * Fraction(sign, unit)]
                self.check(node[side], layer, forms, unit, phases | {neuron: sign > 0}, assumed)
            return
        weighted = list(zip(typed(node["path"], list), path, strict=True))
        if typed(node["rivals"], list):
            require(all_known, "a leaf weighs the scores before all phases are known")
            leads = (forms[self._advisory] - forms) * Fraction(1, unit)
            weighted += zip(node["rivals"], leads, strict=True)
        total = sum((form * rational(multiplier) for multiplier, form in weighted), forms[0] * 0)
        require(self._greatest(total) < 0, "the Farkas multipliers of a leaf show no contradiction")

    def _fixed_phases(self, forms: Exact) -> dict[int, bool]:
        inactive = {i: False for i, form in enumerate(forms) if self._greatest(form) <= 0}
        return inactive | {i: True for i, form in enumerate(forms) if self._greatest(-form) <= 0}

    def _greatest(self, form: Exact) -> Any:
        terms = zip(form, self._box, strict=False)
        return form[-1] + sum(
            slope * (span.high if slope > 0 else span.low) for slope, span in terms
        )
