"""What the networks of a set must learn: a table's states as inputs, and its scores."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas.errors import InputError
from formal_cas.synthesis.horizontal import cartesian
from formal_cas.synthesis.process import Singles, grid_points
from formal_cas.synthesis.settings import HorizontalTraining, VerticalTraining
from formal_cas.synthesis.table import Table


class Member(NamedTuple):
    """Which network of a set. A vertical one takes τ as an input, and has None here."""

    previous: int
    tau: int | None = None


@dataclass(frozen=True)
class Dataset:
    """All members share the states. `inputs` are in the networks' units: ft, ft/s, s, radians."""

    advisories: tuple[str, ...]
    members: tuple[Member, ...]
    input_names: tuple[str, ...]
    inputs: Floats  # [state, input]
    scores: Singles  # [member, state, advisory]
    # The mirror image swaps up with down or left with right: it negates some inputs.
    mirror_signs: Floats
    mirror_states: Ints

    @property
    def mirror_advisories(self) -> list[int]:
        """After COC, both systems list their advisories in opposite pairs."""
        return [0] + [a + 1 if a % 2 else a - 1 for a in range(1, len(self.advisories))]

    def mirror_of(self, index: int) -> int | None:
        """An earlier member whose scores are this one's mirror image, if the table has one."""
        previous, tau = self.members[index]
        other = self.members.index(Member(self.mirror_advisories[previous], tau))
        if other >= index:
            return None
        image = self.scores[other][self.mirror_states][:, self.mirror_advisories]
        return other if np.allclose(image, self.scores[index], rtol=1e-4, atol=1e-7) else None


def dataset_of(table: Table, training: VerticalTraining | HorizontalTraining) -> Dataset:
    if isinstance(training, VerticalTraining):
        return _vertical(table, with_intruder_rate=training.inputs == 4)
    return _horizontal(table, training.taus)


def _vertical(table: Table, with_intruder_rate: bool) -> Dataset:
    process, count = table.process, len(table.process.advisories)
    axes = process.axes | {"tau": np.arange(process.max_tau + 1.0)}
    level = len(axes["intruder_rate"]) // 2
    if not with_intruder_rate:
        del axes["intruder_rate"]
    shape = tuple(len(axis) for axis in axes.values())
    scores = np.empty((count, *shape, count), np.float32)
    for tau in range(process.max_tau + 1):
        layer = table.scores(tau)
        scores[..., tau, :] = layer if with_intruder_rate else layer[:, :, :, level]
    mirrored_axes = tuple(range(len(shape) - 1))
    return Dataset(
        process.advisories,
        tuple(Member(previous) for previous in range(count)),
        tuple(axes),
        grid_points(axes),
        scores.reshape(count, -1, count),
        np.array([-1.0] * len(mirrored_axes) + [1.0]),
        _flipped(shape, mirrored_axes),
    )


def _horizontal(table: Table, taus: list[int]) -> Dataset:
    process, count = table.process, len(table.process.advisories)
    if taus[-1] > process.max_tau:
        raise InputError(
            f"{table.path}: training.taus: {taus[-1]} is beyond the table, "
            f"whose greatest τ is {process.max_tau}"
        )
    inputs = cartesian(grid_points(process.axes))
    inputs[:, 2] = np.radians(inputs[:, 2])
    return Dataset(
        process.advisories,
        tuple(Member(previous, tau) for tau in taus for previous in range(count)),
        ("x", "y", "heading"),
        inputs,
        np.concatenate([table.scores(tau).reshape(count, -1, count) for tau in taus]),
        np.array([1.0, -1.0, -1.0]),
        _flipped(process.shape, (1, 2)),
    )


def _flipped(shape: tuple[int, ...], axes: tuple[int, ...]) -> Ints:
    return np.flip(np.arange(np.prod(shape)).reshape(shape), axes).ravel()
