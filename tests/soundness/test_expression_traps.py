"""Cells in which observations jump or nearly have no value, and networks of every activation."""

import math
from fractions import Fraction

import numpy as np
import pytest
import torch

from formal_cas.cells.grid import TICKS
from formal_cas.problem.controllers.activations import Kind
from formal_cas.problem.controllers.network import InputMap, MixedLayer, Network
from formal_cas.queries.tree.nodes import Effort
from tests.soundness.labels import label, possible_in, view_of
from tests.support.networks import network_of, random_network
from tests.support.observations import AXES

EFFORT = Effort(0.1, 0.25)
EDGES = np.arange(-180, 181, 15), np.arange(-12, 13) / 4, np.arange(-12, 13) / 4 + 0.1
IN_TICKS = [np.round(edges * TICKS) for edges in EDGES]
ALPHAS = {Kind.PASS: 1.0, Kind.LEAKY: -0.3, Kind.ELU: 1.5}


def with_activations(network, kinds):
    """Its hidden neurons take these kinds in turn."""
    layers = []
    for layer in network.layers[:-1]:
        chosen = np.resize(kinds, len(layer.biases))
        alphas = np.array([ALPHAS.get(kind, 0.0) for kind in chosen])
        layers.append(MixedLayer(layer.weights, layer.biases, chosen, alphas))
    return Network(network.inputs, (*layers, network.layers[-1]))


def assert_holds_the_winners(network, texts, position_error=0):
    """At points of every cell, of which a third lie on each pair of its faces."""
    view, random = view_of(texts, IN_TICKS, position_error), np.random.default_rng(0)
    cells = random.integers(24, size=(3, 200_000))
    shares = np.clip(random.uniform(-0.25, 1.25, cells.shape), 0, 1)
    sides = zip(EDGES, cells, shares, strict=True)
    states = np.array([e[c] + s * (e[c + 1] - e[c]) for e, c, s in sides]).T
    slips = position_error * np.hypot(*states.T[1:])[:, None]
    states[:, 1:] += slips * random.choice([-1, 1], (len(states), 2))
    inputs = view[0].values(states, np.zeros((len(states), 2)), np.zeros(len(states)), 0)
    network.layers[-1].biases[:] -= np.median(network.outputs(inputs[:999]), axis=0)
    winners, possible = network.outputs(inputs).argmax(axis=1), label(network, EFFORT, view)
    assert possible[winners, *cells].all()
    # Few cells have an advisory that no point showed, so the test could have failed.
    seen = np.zeros_like(possible)
    seen[winners, *cells] = True
    assert len(set(winners)) > 1
    assert possible.sum() < 1.2 * seen.sum()


@pytest.mark.parametrize(
    ("texts", "position_error"),
    [
        (("x / 3", "y / 3", "cos(heading) - 0.5", "sin(heading)"), 0),
        (("x * cos(heading) + y * sin(heading)", "x - y", "heading / pi"), 0.02),
        (("atan2(x, y)", "atan2(sin(heading), cos(heading) - 0.5)", "y"), 0),
        (("atan2(sin(heading - bearing), cos(heading - bearing))", "sqrt(range)"), 0),
        (("0.01 / (abs(x - 0.1) + 0.001)", "y / (hypot(x, y - 1) + 1e-6)", "heading"), 0),
        (("clip(x, -1, 1) * y", "max(x, y, heading)", "sqrt(abs(x * y))"), 0),
    ],
    ids=lambda value: str(value)[:30],
)
def test_the_labels_hold_every_winner_of_expressions(texts, position_error):
    clipping = [InputMap(Fraction(-2), Fraction(1, 3), Fraction(-1, 3), Fraction(2, 3))]
    network = random_network(2, (len(texts), 10, 10, 3), clipping + [InputMap()] * (len(texts) - 1))
    assert_holds_the_winners(network, texts, position_error)


@pytest.mark.parametrize("kinds", [*([kind] for kind in Kind), list(Kind)], ids=str)
def test_the_labels_hold_every_winner_with_each_activation(kinds):
    assert_holds_the_winners(with_activations(random_network(4, (3, 9, 9, 3)), kinds), AXES)


def cells_with_a_value_near(text, value):
    """Output 1 wins only within 10⁻⁶ of it. Gives flags [row, column]."""
    network = network_of(([[1], [-1]], [-value, value]), ([[0, 0], [-1, -1]], [0, 1e-6]))
    return label(network, EFFORT, view_of((text,), [[0, 1], *IN_TICKS[1:]]))[1, 0]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_cell_that_touches_a_jump_has_both_signs_and_no_angle_between(sign):
    assert cells_with_a_value_near("atan2(x, y)", sign * math.pi)[12, :11].all()
    assert not cells_with_a_value_near("atan2(x, y)", sign * 0.5)[:, :10].any()


@pytest.mark.parametrize("radians", [-3, -1, 0.5, 2])
def test_the_cell_in_which_both_operands_are_zero_has_every_angle(radians):
    assert cells_with_a_value_near("atan2(x - 1.1, y)", radians)[16, 11]


def test_a_spike_far_narrower_than_a_cell_is_found():
    found = cells_with_a_value_near("1e-9 / (abs(x - 0.1) + 1e-9)", 1.0)
    assert np.flatnonzero(found.any(axis=1)).tolist() == [12]


def test_observations_that_name_no_variable():
    assert cells_with_a_value_near("prev + 2", 2.0).all()
    assert not cells_with_a_value_near("prev + 2", 1.0).any()


IN_TORCH = {
    Kind.PASS: lambda z: z,
    Kind.LEAKY: lambda z: torch.nn.functional.leaky_relu(z, ALPHAS[Kind.LEAKY]),
    Kind.TANH: torch.tanh,
    Kind.SIGMOID: torch.sigmoid,
    Kind.ELU: lambda z: torch.nn.functional.elu(z, ALPHAS[Kind.ELU]),
    Kind.SILU: torch.nn.functional.silu,
    Kind.GELU: torch.nn.functional.gelu,
    Kind.GELU_TANH: lambda z: torch.nn.functional.gelu(z, approximate="tanh"),
}


@pytest.mark.parametrize("kind", IN_TORCH, ids=str)
def test_on_a_decision_boundary_the_float32_sets_hold_what_the_exact_ones_miss(kind):
    network = with_activations(random_network(7, (1, 12, 12, 2)), [kind])
    scores = network.outputs(np.array([[0.3]]))[0]
    network.layers[-1].biases[0] += scores[1] - scores[0]
    network.layers[-1].biases[:] += 4  # Float32 then ties the scores over some of the points.
    points = round(0.3 * TICKS) + 8 * np.arange(-300, 300)
    values = torch.tensor(points[:, None] / TICKS).float()
    for layer in network.layers:
        weights, biases = (torch.tensor(one).float() for one in (layer.weights, layer.biases))
        sums = torch.nn.functional.linear(values, weights, biases)
        values = IN_TORCH[kind](sums)
    wins = (sums == sums.max(dim=1, keepdim=True).values).numpy().T
    edges = [[0, *(points - 4), points[-1] + 4, round(0.31 * TICKS), round(0.32 * TICKS)]]
    exact, rounded = (
        possible_in(network, EFFORT, edges, in_float32=rounds)[:, 0] for rounds in (False, True)
    )
    assert not (wins & ~rounded[:, 1:-2]).any()
    assert (wins & ~exact[:, 1:-2]).any()
    assert rounded[:, -1].sum() == 1
