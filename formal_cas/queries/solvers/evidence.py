"""Evidence of an exclusion that checks with no solver: a branch tree with Farkas multipliers.

Takes a query, and returns the tree as JSON values, or None. Sound by itself: it uses neither the
bound kernel nor a solver's word, and every leaf is checked exactly as it is made.

Given the decisions on the path to a node, each layer is an exact affine form in the mapped inputs.
A ReLU's phase is known if the path decided it; else it is active if its form's minimum over the
whole box is >= 0, and else inactive if its maximum is <= 0.

    branch  {"neuron": [layer, index], "inactive": NODE, "active": NODE}
    leaf    {"path": [multiplier, ...], "rivals": [multiplier, ...]}

A branch decides an unknown ReLU, leaky or not, of the first layer that has one; `layer` counts only
the layers with an activation. Its active side assumes form >= 0, and its inactive side -form >= 0.
A leaf weights each assumption above it, root first. Once all phases are known, `rivals` may also
weight each of the query's comparisons. The weighted sum is negative throughout the box.
"""

import time
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from formal_cas._arrays import Flags
from formal_cas._interrupts import check_in
from formal_cas.problem.controllers.activations import Kind
from formal_cas.problem.controllers.exact import exact_layers
from formal_cas.queries.query import AnyQuery, SolverSettings
from formal_cas.queries.solvers.exact_forms import Forms, UnitBox
from formal_cas.queries.solvers.farkas import Form, refute, refute_exactly

Evidence: TypeAlias = dict[str, Any]

NODE_BUDGET = 4000
# Each level is a frame here, and a level of nesting for whoever reads the JSON.
_DEPTH_LIMIT = 200


class _NoEvidenceError(Exception):
    """A budget ran out, or a leaf has no multipliers."""


def build_evidence(
    query: AnyQuery, settings: SolverSettings, node_budget: int = NODE_BUDGET
) -> Evidence | None:
    """None if the query is feasible, or if the nodes or the time ran out."""
    inputs = UnitBox(query.network, query.box).mapped_inputs()
    try:
        return _Tree(query, settings, node_budget).from_layer(0, inputs, ())
    except _NoEvidenceError:
        return None


def node_count(evidence: Evidence) -> int:
    if "neuron" not in evidence:
        return 1
    return 1 + node_count(evidence["inactive"]) + node_count(evidence["active"])


class _Tree:
    def __init__(self, query: AnyQuery, settings: SolverSettings, node_budget: int) -> None:
        *self._hidden, self._last = exact_layers(query.network)
        self._bends = [layer.source.kinds != Kind.PASS for layer in self._hidden]
        self._comparisons = query.comparisons
        self._settings = settings
        self._nodes_left = node_budget - 1
        self._deadline = time.monotonic() + settings.seconds

    def from_layer(self, depth: int, inputs: Forms, path: tuple[Form, ...]) -> Evidence:
        """The subtree in which all phases before layer `depth` are known."""
        for index in range(depth, len(self._hidden)):
            sums = inputs.through(self._hidden[index])
            least, greatest = sums.extremes()
            unknown = np.flatnonzero(self._bends[index] & (least < 0) & (greatest > 0)).tolist()
            if unknown:
                return self._branch(index, sums, least >= 0, unknown, path)
            inputs = sums.activated(self._hidden[index], least >= 0)
        leads = inputs.through(self._last).compared(self._comparisons)
        forms = [*path, *((row, leads.denominator) for row in leads.rows)]
        strict = [len(path) + k for k, one in enumerate(self._comparisons) if one.strict]
        multipliers = refute(forms) or refute_exactly(forms, self._settings, strict)
        if multipliers is None:
            raise _NoEvidenceError
        return _leaf(multipliers, len(path))

    def _branch(
        self, depth: int, sums: Forms, active: Flags, unknown: Sequence[int], path: tuple[Form, ...]
    ) -> Evidence:
        """Decide the first of a layer's unknown ReLUs. `active` has the phases of the known."""
        check_in()
        self._nodes_left -= 2
        if self._nodes_left < 0 or len(path) >= _DEPTH_LIMIT or time.monotonic() > self._deadline:
            raise _NoEvidenceError
        neuron, *others = unknown
        node: Evidence = {"neuron": [sum(bool(one.any()) for one in self._bends[:depth]), neuron]}
        for side, sign in (("inactive", -1), ("active", 1)):
            longer = (*path, (sign * sums.rows[neuron], sums.denominator))
            decided = active.copy()
            decided[neuron] = sign > 0
            if multipliers := refute(longer):
                node[side] = _leaf(multipliers, len(longer))
            elif others:
                node[side] = self._branch(depth, sums, decided, others, longer)
            else:
                outputs = sums.activated(self._hidden[depth], decided)
                node[side] = self.from_layer(depth + 1, outputs, longer)
        return node


def _leaf(multipliers: Sequence[int], path_length: int) -> Evidence:
    texts = [str(multiplier) for multiplier in multipliers]
    return {"path": texts[:path_length], "rivals": texts[path_length:]}
