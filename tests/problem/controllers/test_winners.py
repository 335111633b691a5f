"""Which advisories surely win, against mpmath and against real float32 evaluations."""

from dataclasses import replace
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from formal_cas.errors import InputError
from formal_cas.problem.controllers.activations import STEEPEST, Kind, approximate, enclose
from formal_cas.problem.controllers.arithmetic import EXACT, FLOAT32
from formal_cas.problem.controllers.network import InputMap, Layer, MixedLayer, Network

ALPHAS = {Kind.PASS: 1.0, Kind.LEAKY: -0.25, Kind.ELU: 2.0}
TRUE = {
    Kind.PASS: lambda z: z,
    Kind.RELU: lambda z: max(z, 0),
    Kind.LEAKY: lambda z: max(z, -z / 4),
    Kind.TANH: mpmath.tanh,
    Kind.SIGMOID: mpmath.sigmoid,
    Kind.ELU: lambda z: z if z > 0 else 2 * mpmath.expm1(z),
    Kind.SILU: lambda z: z * mpmath.sigmoid(z),
    Kind.GELU: lambda z: z * mpmath.ncdf(z),
    Kind.GELU_TANH: lambda z: (
        z * (1 + mpmath.tanh(mpmath.sqrt(2 / mpmath.pi) * (z + mpmath.mpf("0.044715") * z**3))) / 2
    ),
}


def point(*values):
    return [(Fraction(value), Fraction(value)) for value in values]


def random_network(kind, seed):
    random = np.random.default_rng(seed)
    kinds, alphas = np.array([kind] * 5 + [0]), np.array([ALPHAS.get(kind, 0.0)] * 5 + [1.0])

    def weights(*shape):
        return random.normal(size=shape).astype(np.float32).astype(float)

    hidden = [MixedLayer(weights(6, width), weights(6), kinds, alphas) for width in (2, 6)]
    return Network((InputMap(),) * 2, (*hidden, Layer(weights(3, 6), weights(3), False)))


def boundary(network, seed):
    """Two neighbouring points with different winners."""
    points = np.random.default_rng(seed).normal(size=(400, 2)) * 5
    winners = network.outputs(points).argmax(axis=1)
    if len(set(winners)) == 1:
        return None
    a, b = points[0], points[winners != winners[0]][0]
    for _ in range(36):
        middle = (a + b) / 2
        same = network.outputs(middle[None]).argmax() == winners[0]
        a, b = (middle, b) if same else (a, middle)
    return a, b


@pytest.mark.parametrize("kind", Kind)
def test_an_enclosure_holds_the_true_value_and_is_narrow(kind):
    alpha = ALPHAS.get(kind, 0.0)
    with mpmath.workprec(400):
        for size in (0, 1e-300, 1e-9, 0.3, 1, 2.5, 7, 13.9, 14.1, 800, 1e6):
            for z in (size, -size):
                low, high = enclose(kind, alpha, Fraction(z), Fraction(z))
                true = TRUE[kind](mpmath.mpf(z))
                assert low.numerator <= true * low.denominator
                assert true * high.denominator <= high.numerator
                assert high - low < 1e-30
                near = approximate(kind, np.array(alpha), np.array(float(z)))
                assert near == pytest.approx(float(true), abs=1e-14)


@pytest.mark.parametrize("kind", Kind)
def test_slopes_and_curvatures_are_within_the_stated_bound(kind):
    for z in (np.linspace(-20, 0, 2001), np.linspace(0, 20, 2001)):
        values = approximate(kind, np.array(ALPHAS.get(kind, 0.0)), z)
        assert abs(np.diff(values)).max() <= STEEPEST * 0.01
        assert abs(np.diff(values, 2)).max() <= STEEPEST * 0.01**2


@pytest.mark.parametrize("kind", Kind)
def test_sure_winners_beside_a_boundary(kind):
    networks = [random_network(kind, seed) for seed in range(8)]
    cases = [(one, pair) for one in networks if (pair := boundary(one, 0)) is not None][:3]
    assert cases
    for network, (a, b) in cases:
        for one in (a, b):
            assert network.sure_winners(point(*one), EXACT) == {network.outputs(one[None]).argmax()}
            assert not network.sure_winners(point(*one), FLOAT32)
        across = [tuple(sorted(map(Fraction, ends))) for ends in zip(a, b, strict=True)]
        assert not network.sure_winners(across, EXACT)
        decided = 0
        for power in range(10, 34, 2):
            moved = a + (a - b) * 2.0**power
            if sure := network.sure_winners(point(*moved), FLOAT32):
                values = moved.astype(np.float32)
                for layer in network.layers:
                    sums = layer.weights.astype(np.float32) @ values + np.float32(layer.biases)
                    values = layer.activate(sums).astype(np.float32)
                assert sure == set(np.flatnonzero(values == values.max()))
                decided += 1
        assert decided


def test_ties_overflow_and_a_closing_softmax():
    network = Network((InputMap(),) * 2, (Layer(np.eye(2), np.zeros(2), False),))
    assert network.sure_winners(point(1, 1), EXACT) == {0, 1}
    assert network.sure_winners(point(1, 1), FLOAT32) == set()
    assert network.sure_winners(point(1e39, 0), FLOAT32) == set()
    assert network.sure_winners(point(1e-6, 0), FLOAT32) == {0}
    for changed in (replace(network, closing_error=1e-6), replace(network, output_offset=100.0)):
        assert changed.sure_winners(point(1e-6, 0), FLOAT32) == set()


def test_code_that_knows_only_relu_is_refused():
    with pytest.raises(InputError, match="has TANH activations"):
        assert random_network(Kind.TANH, 0).layers[0].relu
