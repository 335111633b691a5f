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
from formal_cas._interrupts import check_in
from formal_cas.problem.controllers.activations import Kind
from formal_cas.problem.controllers.exact import ExactLayer, Integers, exact_layers
from formal_cas.queries.bounds.box import neuron_bounds
from formal_cas.queries.query import AnyQuery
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
    strict: tuple[bool, ...]  # for each of `leads`, whether it must be above 0

    @property
    def variable_count(self) -> int:
        return self.unit_box.dimensions + len(self.relus)


def reduce_query(query: AnyQuery) -> ReducedQuery:
    """The network must be piecewise linear."""
    unit_box = UnitBox(query.network, query.box)
    forms = unit_box.mapped_inputs()
    relus: list[OpenRelu] = []
    *hidden, last = exact_layers(query.network)
    for layer, bounds in zip(hidden, neuron_bounds(query.network, query.box)[:-1], strict=True):
        check_in()
        forms, opened = _rectify(forms.through(layer), layer, *bounds)
        relus += opened
    leads = forms.through(last).compared(query.comparisons)
    strict = np.array([one.strict for one in query.comparisons], dtype=np.bool_)
    # A comparison that is met everywhere constrains nothing.
    may_fail = (leads.extremes()[0] < 0) | strict
    return ReducedQuery(
        unit_box, tuple(relus), tuple(leads.rows[may_fail]), tuple(strict[may_fail].tolist())
    )


def _rectify(
    forms: Forms, layer: ExactLayer, lows: Floats, highs: Floats
) -> tuple[Forms, list[OpenRelu]]:
    """The forms after their activations, with a new variable for each whose sign is open.

    A leaky ReLU of z is α z + (1 − α) max(z, 0).
    """
    least, greatest = forms.extremes()
    active = layer.source.kinds == Kind.PASS
    opened: dict[int, OpenRelu] = {}
    for neuron in np.flatnonzero(~active).tolist():
        form, low, high = forms.rows[neuron], least[neuron], greatest[neuron]
        if low < 0 < high and math.isfinite(lows[neuron]) and math.isfinite(highs[neuron]):
            low = max(low, math.floor(Fraction(lows[neuron]) * forms.denominator))
            high = min(high, math.ceil(Fraction(highs[neuron]) * forms.denominator))
        active[neuron] = low >= 0
        if low < 0 < high:
            opened[neuron] = OpenRelu(len(form) - 1 + len(opened), form, low, high)
    after = forms.activated(layer, active)
    rows = np.hstack([after.rows, np.zeros((len(after.rows), len(opened)), dtype=object)])
    for neuron, relu in opened.items():
        rest = 1 - Fraction(layer.source.alphas[neuron])
        rows[neuron, 1 + relu.variable] = int(
            rest * relu.high * after.denominator / forms.denominator
        )
    return Forms(rows, after.denominator), list(opened.values())
