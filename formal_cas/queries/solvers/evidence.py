"""Evidence of an exclusion that checks with no solver: a branch tree with Farkas multipliers.

Takes a query, and returns the tree as JSON values, or None. Sound by itself: it uses neither the
bound kernel nor a solver's word, and every leaf is checked exactly as it is made.

Given the decisions on the path to a node, each layer is an exact affine form in the mapped inputs.
A ReLU's phase is known if the path decided it; else it is active if its form's minimum over the
whole box is >= 0, and else inactive if its maximum is <= 0.

    branch  {"neuron": [layer, index], "inactive": NODE, "active": NODE}
    leaf    {"path": [multiplier, ...], "rivals": [multiplier, ...]}

A branch decides an unknown ReLU of the first layer that has one; `layer` counts ReLU layers only.
Its active side assumes form >= 0, and its inactive side -form >= 0. A leaf weights each assumption
above it, root first. Once all phases are known it may also weight, for each output b,
output[advisory] - output[b] >= 0. The weighted sum is negative throughout the box.
"""

import time
from collections.abc import Sequence
from typing import Any, TypeAlias

from formal_cas.queries.exact import exact_layers
from formal_cas.queries.query import Query, SolverSettings
from formal_cas.queries.solvers.exact_forms import Forms, UnitBox
from formal_cas.queries.solvers.farkas import Form, refute, refute_exactly

Evidence: TypeAlias = dict[str, Any]

NODE_BUDGET = 4000
# Each level is a frame here, and a level of nesting for whoever reads the JSON.
_DEPTH_LIMIT = 200


class _NoEvidenceError(Exception):
    """A budget ran out, or a leaf has no multipliers."""


def build_evidence(
    query: Query, settings: SolverSettings, node_budget: int = NODE_BUDGET
) -> Evidence | None:
    """None if the advisory occurs, or if the nodes or the time ran out."""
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
    def __init__(self, query: Query, settings: SolverSettings, node_budget: int) -> None:
        *self._hidden, last = exact_layers(query.network)
        self._leads = last.leads(query.advisory)
        self._settings = settings
        self._nodes_left = node_budget - 1
        self._deadline = time.monotonic() + settings.seconds

    def from_layer(self, depth: int, inputs: Forms, path: tuple[Form, ...]) -> Evidence:
        """The subtree in which all phases before layer `depth` are known."""
        for index in range(depth, len(self._hidden)):
            inputs = inputs.through(self._hidden[index])
            if self._hidden[index].relu:
                least, greatest = inputs.extremes()
                inputs.rows[greatest <= 0] = 0
                unknown = ((least < 0) & (greatest > 0)).nonzero()[0].tolist()
                if unknown:
                    return self._branch(index, inputs, unknown, path)
        leads = inputs.through(self._leads)
        forms = [*path, *((row, leads.denominator) for row in leads.rows)]
        multipliers = refute(forms) or refute_exactly(forms, self._settings)
        if multipliers is None:
            raise _NoEvidenceError
        return _leaf(multipliers, len(path))

    def _branch(
        self, depth: int, forms: Forms, unknown: Sequence[int], path: tuple[Form, ...]
    ) -> Evidence:
        """Decide the first of a layer's unknown ReLUs. Rows of the inactive ones are zero."""
        self._nodes_left -= 2
        if self._nodes_left < 0 or len(path) >= _DEPTH_LIMIT or time.monotonic() > self._deadline:
            raise _NoEvidenceError
        neuron, *others = unknown
        node: Evidence = {"neuron": [sum(layer.relu for layer in self._hidden[:depth]), neuron]}
        silenced = Forms(forms.rows.copy(), forms.denominator)
        silenced.rows[neuron] = 0
        for side, sign, decided in (("inactive", -1, silenced), ("active", 1, forms)):
            longer = (*path, (sign * forms.rows[neuron], forms.denominator))
            if multipliers := refute(longer):
                node[side] = _leaf(multipliers, len(longer))
            elif others:
                node[side] = self._branch(depth, decided, others, longer)
            else:
                node[side] = self.from_layer(depth + 1, decided, longer)
        return node


def _leaf(multipliers: Sequence[int], path_length: int) -> Evidence:
    texts = [str(multiplier) for multiplier in multipliers]
    return {"path": texts[:path_length], "rivals": texts[path_length:]}
