from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from formal_cas.problem.controllers.activations import Kind
from formal_cas.problem.controllers.arithmetic import FLOAT32
from formal_cas.problem.controllers.network import InputMap, MixedLayer
from formal_cas.problem.rules.case import Comparison
from formal_cas.queries.cutting import deciding
from formal_cas.queries.query import SolverSettings
from tests.support.cases import case_of, tree_holds
from tests.support.evidence import evidence_holds
from tests.support.networks import box_of, exact_outputs, network_of, random_network

SQUARE = box_of((-1, 1), (-1, 1))
CUBE = box_of((-1, 1), (-1, 1), (-1, 1))


def decide(*cases, engine="auto"):
    return deciding.decide(cases, engine, SolverSettings(), keep_trees=True)


def at_least(*coefficients, constant=0, strict=False):
    return Comparison(tuple(map(Fraction, coefficients)), Fraction(constant), strict)


def ridge(level, kind=Kind.RELU):
    """Output 0 is |3x + 5y - 7z - 1|, which is 0 on a slanting plane. Output 1 is `level`."""
    network = network_of(([[3, 5, -7], [-3, -5, 7]], [-1, 1]), ([[1, 1], [0, 0]], [0, level]))
    if kind == Kind.RELU:
        return network
    first, last = network.layers
    mixed = MixedLayer(
        first.weights, first.biases, np.full(2, kind), np.full(2, 0.25 * (kind == Kind.LEAKY))
    )
    return replace(network, layers=(mixed, last))


def meets(case, point):
    outputs = exact_outputs(case.controller, point)
    values = [
        (
            one.constant + sum(c * y for c, y in zip(one.coefficients, outputs, strict=True)),
            one.strict,
        )
        for one in case.comparisons
    ]
    inside = all(low <= x <= high for x, (low, high) in zip(point, case.box, strict=True))
    return inside and all(value > 0 if strict else value >= 0 for value, strict in values)


@pytest.mark.parametrize("seed", range(12))
def test_a_threshold_is_decided_on_both_sides_of_the_sampled_maximum(seed):
    clipped = InputMap(Fraction(-3, 2), Fraction(1, 10), Fraction(-1, 4), Fraction(1, 2))
    network = random_network(
        seed, (2, 12, 12, 3), inputs=[clipped, InputMap()] if seed % 2 else None
    )
    axis = np.linspace(-1, 1, 301)
    outputs = network.outputs(np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2))
    most = np.minimum(outputs[:, 0] - outputs[:, 1], outputs[:, 0] - outputs[:, 2]).max()
    for shift, expected in ((-1e-9, "broken"), (0.05, "holds")):
        level = -(most + shift)
        case = case_of(
            network,
            SQUARE,
            (at_least(1, -1, 0, constant=level), at_least(1, 0, -1, constant=level)),
        )
        decision = decide(case)
        assert decision.result == expected
        assert (
            meets(case, decision.witness[1])
            if decision.witness
            else tree_holds(case, decision.trees[0])
        )


def test_two_comparisons_that_can_each_be_met_are_excluded_together_without_a_cut():
    network = network_of(([[1, 1], [-1, -1]], [0, 0]))
    case = case_of(network, SQUARE, (at_least(1, 0, constant="-1e-6"), at_least(0, 1)))
    decision = decide(case, engine="bounds")
    assert (decision.result, decision.judged) == ("holds", 1)
    assert decision.trees[0].weights.tolist() == [[0.5, 0.5]]


def test_a_sliver_a_billionth_wide_breaks_a_rule():
    case = case_of(ridge(1e-9), CUBE, 1)
    decision = decide(case)
    assert decision.result == "broken"
    assert meets(case, decision.witness[1])


def hidden_ridge(level):
    """As `ridge`, but with a negative coefficient that no line below a ReLU can bound tightly."""
    return network_of(([[3, 5, -7], [3, 5, -7]], [-1, 100]), ([[2, -1], [0, 0]], [101, level]))


@pytest.mark.parametrize(("level", "solver"), [(-1e-4, "milp"), (-1e-12, "z3")])
def test_what_barely_holds_along_a_plane_needs_the_solvers(monkeypatch, level, solver):
    """The second is within the MILP solver's tolerances, so Z3 overrules it."""
    case = case_of(hidden_ridge(level), CUBE, 1)
    decision = decide(case)
    assert (decision.result, decision.decided[solver]) == ("holds", 1)
    assert [call.solver for call in decision.calls] == ["highs", "z3", "evidence"]
    assert tree_holds(case, decision.trees[0])
    monkeypatch.setattr(deciding, "MOST_PIECES", 50_000)
    assert decide(case, engine="bounds").result == "unknown"


@pytest.mark.parametrize(("strict", "expected"), [(False, "broken"), (True, "holds")])
def test_a_tie_meets_a_comparison_unless_it_is_strict(strict, expected):
    case = case_of(hidden_ridge(0), CUBE, (at_least(-1, 1, strict=strict),))
    decision = decide(case)
    assert decision.result == expected
    assert tree_holds(case, decision.trees[0]) if strict else meets(case, decision.witness[1])


def test_an_easy_witness_is_not_hidden_behind_a_hard_case():
    decision = decide(
        case_of(hidden_ridge(-1e-9), CUBE, 1), case_of(ridge(1), CUBE, 1), engine="bounds"
    )
    assert (decision.witness[0], decision.judged < 100) == (1, True)


@pytest.mark.parametrize(
    ("level", "expected"), [(-1e-3, "holds"), (-1e-9, "unknown"), (1e-3, "broken")]
)
def test_in_float32_what_rounding_could_break_does_not_hold(level, expected):
    decision = decide(case_of(ridge(level), box_of((0, 1), (0, 0), (0, 0)), 1, arithmetic=FLOAT32))
    assert decision.result == expected
    assert ("rounding in float32" in decision.reason) == (expected == "unknown")


def test_the_limit_on_pieces_gives_unknown(monkeypatch):
    monkeypatch.setattr(deciding, "MOST_PIECES", 500)
    decision = decide(case_of(hidden_ridge(-1e-4), CUBE, 1))
    assert (decision.result, decision.trees) == ("unknown", {})
    assert decision.reason == "the limit of 500 pieces was reached"


def test_overflow_excludes_nothing():
    huge = network_of(([[1e200], [-1e200]], [0, 0]), ([[1e200, 1e200], [0, 0]], [0, 1]))
    assert decide(case_of(huge, box_of((-1, 2)), 1), engine="bounds").result != "holds"


@pytest.mark.parametrize(("level", "expected"), [(-1e-20, "holds"), (0, "broken")])
def test_the_solvers_take_a_leaky_relu_exactly(level, expected):
    network = ridge(level, Kind.LEAKY)
    case = case_of(network, CUBE, 1)
    decision = decide(case, engine="highs")
    assert decision.result == expected
    if expected == "holds":
        assert evidence_holds(
            network, CUBE, case.comparisons, decision.trees[0].evidence[0]["evidence"]
        )
    else:
        assert meets(case, decision.witness[1])


@pytest.mark.parametrize(
    ("level", "expected"), [(-0.1, "holds"), (0.1, "broken"), (-1e-20, "unknown")]
)
def test_a_smooth_network_is_left_to_bounds_and_points(level, expected):
    """Output 0 is silu(z) + silu(-z), which is least, and 0, at z = 0."""
    decision = decide(case_of(ridge(level, Kind.SILU), box_of((0, 1), (0, 0), (0, 0)), 1))
    assert (decision.result, decision.calls) == (expected, [])
    assert ("smooth activation" in decision.reason) == (expected == "unknown")
