"""Undiscounted value iteration, Gauss-Seidel in the order of τ.

    Q(τ, p, x, a) = R(τ, p, x, a) + Σ T(x′ | x, p) · max Q(max(τ − 1, 0), a, x′, ·)

The layer τ = 0 leads to itself and is swept a set number of times, from zero. Every other layer
reads the one just finished, so one sweep gives its final scores. Within a sweep no state reads
another's new value: the result is the same on any number of threads, and left and right stay equal.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Ints
from formal_cas._jit import kernel
from formal_cas._progress import Progress, silent
from formal_cas.synthesis.process import Process, Singles
from formal_cas.synthesis.transitions import transitions_after


def solve(process: Process, jobs: int = 1, progress: Progress = silent) -> Iterator[Singles]:
    """The scores for τ = 0, 1 and so on, each as `[previous, point, advisory]`."""
    previous_advisories = range(len(process.advisories))
    total = process.sweeps_at_tau0 + process.max_tau
    progress("Value iteration", 0, total)
    with ThreadPoolExecutor(jobs) as pool:
        transitions = list(pool.map(partial(transitions_after, process), previous_advisories))

        def sweep(rewards: Singles, values: Singles) -> tuple[Singles, Singles]:
            scores, best = np.empty_like(rewards), np.empty_like(values)

            def back_up(p: int) -> None:
                _back_up(*transitions[p], values, rewards[p], scores[p], best[p])

            list(pool.map(back_up, previous_advisories))
            return scores, best

        rewards = process.rewards(0)
        values = np.zeros(rewards.shape[:2], np.float32)
        for done in range(1, total + 1):
            tau = done - process.sweeps_at_tau0
            if tau > 0:
                rewards = process.rewards(tau)
            scores, values = sweep(rewards, values)
            progress("Value iteration", done, total)
            if tau >= 0:
                yield scores


@kernel
def _back_up(
    starts: Ints,
    targets: NDArray[np.uint32],
    probabilities: Singles,
    values: Singles,
    rewards: Singles,
    scores: Singles,
    best: Singles,
) -> None:
    """One Bellman update of every point, for one previous advisory."""
    for point in range(len(rewards)):
        row_targets = targets[starts[point] : starts[point + 1]]
        row_probabilities = probabilities[starts[point] : starts[point + 1]]
        top = np.float32(-np.inf)
        for advisory in range(len(values)):
            score = rewards[point, advisory]
            for entry in range(len(row_targets)):
                score += row_probabilities[entry] * values[advisory, row_targets[entry]]
            scores[point, advisory] = score
            top = max(top, score)
        best[point] = top
