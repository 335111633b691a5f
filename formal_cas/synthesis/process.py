"""A decision process on a grid, in the form that the solver takes for either system.

A state is (τ, previous advisory, point), and a point is a node of a grid with three axes, counted
in C order. In a step τ falls by one until it is 0, the point moves as the previous advisory says,
and the advisory chosen becomes the previous one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Flags, Floats

Singles: TypeAlias = NDArray[np.float32]


class Motion(NamedTuple):
    """Where each point may be a second later: `successors[point, outcome, axis]`."""

    successors: Floats
    probabilities: Floats


class Cost(NamedTuple):
    """An amount, one number or one a point, charged by a factor `[previous, advisory]`.

    The factor may be anything that broadcasts to that shape, and is mostly 0 or 1.
    """

    amount: Floats | float
    factor: Floats | Flags | float = 1.0


@dataclass(frozen=True)
class Process:
    axes: dict[str, Floats]
    advisories: tuple[str, ...]
    max_tau: int
    sweeps_at_tau0: int
    motion: Callable[[int], Motion]  # by previous advisory
    costs: Callable[[int], Sequence[Cost]]  # by τ

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes.values())

    def rewards(self, tau: int) -> Singles:
        """Minus the sum of the costs, as `[previous, point, advisory]`."""
        costs, count = self.costs(tau), len(self.advisories)
        amounts = np.empty((len(costs), int(np.prod(self.shape))), np.float32)
        factors = np.empty((count, len(costs), count), np.float32)
        for index, cost in enumerate(costs):
            amounts[index], factors[:, index] = cost
        return amounts.T @ -factors


def grid_points(axes: dict[str, Floats]) -> Floats:
    """Every node of the grid, one a row."""
    return np.stack(np.meshgrid(*axes.values(), indexing="ij"), axis=-1).reshape(-1, len(axes))
