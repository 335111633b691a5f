"""A query with every ReLU of fixed phase substituted away, exactly: what the solvers are given.

The variables are the coordinates of the unit box, then one for each ReLU whose sign is open: its
output over its greatest input. All lie in [0, 1]. Cancellation happens here, in integers, so a
floating-point solver sees only what varies within the box.

Equivalent to the query, provided that `neuron_bounds` holds.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.queries.bounds.box import neuron_bounds
from formal_cas.queries.exact import Integers, exact_layers
from formal_cas.queries.query import Query
from formal_cas.queries.solvers.exact_forms import Forms, UnitBox


@dataclass(frozen=True, eq=False)
class OpenRelu:
    """`high * variable = max(form, 0)`, where `low <= form <= high` and `low < 0 < high`."""

    variable: int
    form: Integers
    low: int
    high: int


@dataclass(frozen=True, eq=False)
class ReducedQuery:
    """Feasible if the variables can meet every ReLU and make every form in `leads` >= 0.

    A form is a constant, then the coefficients of as many of the variables as it needs.
    """

    unit_box: UnitBox
    relus: tuple[OpenRelu, ...]
    leads: tuple[Integers, ...]

    @property
    def variable_count(self) -> int:
        return self.unit_box.dimensions + len(self.relus)


def reduce_query(query: Query) -> ReducedQuery:
    unit_box = UnitBox(query.network, query.box)
    forms = unit_box.mapped_inputs()
    relus: list[OpenRelu] = []
    *hidden, last = exact_layers(query.network)
    for layer, bounds in zip(hidden, neuron_bounds(query.network, query.box)[:-1], strict=True):
        forms = forms.through(layer)
        if layer.relu:
            forms, opened = _rectify(forms, *bounds)
            relus += opened
    leads = forms.through(last.leads(query.advisory))
    # A rival that can never be ahead constrains nothing.
    contested = leads.rows[leads.extremes()[0] < 0]
    return ReducedQuery(unit_box, tuple(relus), tuple(contested))


def _rectify(forms: Forms, lows: Floats, highs: Floats) -> tuple[Forms, list[OpenRelu]]:
    """The forms after their ReLUs, with a new variable for each whose sign is open."""
    least, greatest = forms.extremes()
    rows = forms.rows.copy()
    opened: dict[int, OpenRelu] = {}
    for neuron, form in enumerate(forms.rows):
        low, high = least[neuron], greatest[neuron]
        if low < 0 < high and math.isfinite(lows[neuron]) and math.isfinite(highs[neuron]):
            low = max(low, math.floor(Fraction(lows[neuron]) * forms.denominator))
            high = min(high, math.ceil(Fraction(highs[neuron]) * forms.denominator))
        if low < 0:
            rows[neuron] = 0
        if low < 0 < high:
            opened[neuron] = OpenRelu(len(form) - 1 + len(opened), form, low, high)
    rows = np.hstack([rows, np.zeros((len(rows), len(opened)), dtype=object)])
    for neuron, relu in opened.items():
        rows[neuron, 1 + relu.variable] = relu.high
    return Forms(rows, forms.denominator), list(opened.values())
