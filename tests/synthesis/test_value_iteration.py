import itertools

import numpy as np
import pytest

from formal_cas.synthesis.process import grid_points
from formal_cas.synthesis.table import process_of
from formal_cas.synthesis.value_iteration import solve
from tests.support.tables import small_settings


def node_weights(axes, state):
    """Each node's share of a state: a product of hat functions, one an axis."""
    hats = [
        [np.interp(value, axis, unit) for unit in np.eye(len(axis))]
        for axis, value in zip(axes, state, strict=True)
    ]
    return np.einsum("i,j,k->ijk", *hats).ravel()


def slow_scores(process):
    """Bellman's equation with dense matrices in float64, on all τ at once until nothing changes."""
    axes, count = list(process.axes.values()), len(process.advisories)
    points, taus = len(grid_points(process.axes)), process.max_tau + 1
    moves = np.zeros((count, points, points))
    for previous, point in itertools.product(range(count), range(points)):
        if point == 0:
            successors, chances = process.motion(previous)
        for state, chance in zip(successors[point], chances, strict=True):
            moves[previous, point] += chance * node_weights(axes, state)
    rewards = np.zeros((taus, count, points, count))
    for tau in range(taus):
        for amount, factor in process.costs(tau):
            rewards[tau] -= (
                np.reshape(amount, (-1, 1)) * np.broadcast_to(factor, (count, count))[:, None]
            )

    scores = np.zeros_like(rewards)
    for _ in range(process.sweeps_at_tau0):
        scores[0] = rewards[0] + moves @ scores[0].max(axis=2).T
    while True:
        updated = [rewards[tau] + moves @ scores[tau - 1].max(axis=2).T for tau in range(1, taus)]
        if np.array_equal(updated, scores[1:]):
            return scores
        scores[1:] = updated


@pytest.mark.parametrize("system", ["vertical", "horizontal"])
def test_agrees_with_a_plain_solver(system):
    process = process_of(small_settings(system))
    np.testing.assert_allclose(list(solve(process)), slow_scores(process), rtol=2e-5, atol=1e-9)


def test_threads_change_nothing():
    process = process_of(small_settings("vertical"))
    assert np.array_equal(list(solve(process, jobs=1)), list(solve(process, jobs=3)))


def test_progress_counts_every_sweep():
    seen = []
    list(
        solve(process_of(small_settings("vertical")), progress=lambda *step: seen.append(step[1:]))
    )
    assert seen == [(done, 3 + 4) for done in range(8)]
