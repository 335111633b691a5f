import numpy as np
import pytest

from formal_cas.checker.bitsets import pack
from formal_cas.checker.grid import Grid
from formal_cas.checker.intervals import hull
from formal_cas.checker.network import load_network
from formal_cas.checker.rejection import FlawError
from formal_cas.checker.zonotope import Bounds
from tests.checker.folders import TICKS, Files, claim_of, nnet

CLAIM = claim_of("vertical")
RATES, HEIGHTS = np.arange(-3, 4), np.arange(-35, 36)
GRID = Grid(
    CLAIM.axes,
    {
        "intruder_rate": [0, 0],
        "own_rate": (RATES * TICKS).tolist(),
        "h": (HEIGHTS * TICKS).tolist(),
    },
)
SHAPE = (9, 1, GRID.rows, GRID.columns)


def bounds_of(layers, limits=None):
    files = Files({"a.nnet": nnet(layers, limits).encode()})
    return Bounds(load_network(files, CLAIM, "a.nnet"), GRID)


def tree(axes):
    return bytes(axes[:1]) + 2 * tree(axes[1:]) if axes else bytes([4])


def without(*place):
    possible = np.ones(SHAPE, bool)
    possible[place] = False
    return pack(possible)


@pytest.mark.parametrize("seed", range(6))
def test_no_advisory_that_wins_somewhere_in_a_cell_is_excluded(seed):
    rng = np.random.default_rng(seed)
    layers = [(rng.normal(size=s), rng.normal(size=s[0])) for s in ((7, 3), (18, 7), (9, 18))]
    layers[0][0][:, 0] /= 8
    limits = [[-20.5, -9, 0], [30, 1.5, 40]]
    bounds, splits = bounds_of(layers, limits), tree(rng.integers(4, size=seed).tolist())
    h, rate, tau = np.meshgrid(np.arange(-140, 141) / 4, np.arange(-12, 13) / 4, [0, 0.5, 1])
    values = np.clip(np.stack([h, rate, tau], -1), *limits)
    for weights, biases in layers[:-1]:
        values = np.maximum(values @ weights.T + biases, 0)
    winners = (values @ layers[-1][0].T + layers[-1][1]).argmax(-1)
    excluded = 0
    for row, column in np.ndindex(SHAPE[2:]):
        winning = set(winners[4 * row : 4 * row + 5, 4 * column : 4 * column + 5].flat)
        for advisory in winning:
            found = bounds.unproved(hull(0, 1), splits, without(advisory, 0, row, column))
            assert found == (advisory, 0, row, column)
        loser = min(set(range(9)) - winning)
        excluded += not bounds.unproved(hull(0, 1), splits, without(loser, 0, row, column))
    assert excluded > GRID.size / 2


def test_a_tie_is_not_excluded():
    bounds = bounds_of([([[0, 0, 0], [1, 0, 0], *[[0, 0, 0]] * 7], [0, 0, *[-99] * 7])])
    assert bounds.unproved(hull(0), tree([]), without(1, 0, slice(None), slice(34))) is None
    assert bounds.unproved(hull(0), tree([]), without(1, 0, 0, 34)) == (1, 0, 0, 34)


@pytest.mark.parametrize("large", [1e17, 1e300])
def test_large_weights_that_cancel_hide_nothing(large):
    # DNC scores (large + 1) − large = 1, which is 0 in floats. COC scores 1/2.
    first = ([[0, 0, 0]] * 3, [large, 1, large])
    scores = ([[0, 0, 0], [1, 1, -1], *[[0, 0, 0]] * 7], [0.5, *[0] * 8])
    assert bounds_of([first, scores]).unproved(hull(0), tree([]), without(1, 0, 0, 0))


@pytest.mark.parametrize("splits", [[2, 4], [4, 4], [5], [2] * 300 + [4] * 301])
def test_the_splits_must_be_one_whole_tree(splits):
    bounds = bounds_of([([[0, 0, 0]] * 9, [0] * 9)])
    with pytest.raises(FlawError, match="one whole tree"):
        bounds.unproved(hull(0), bytes(splits), pack(np.ones(SHAPE, bool)))
