"""One network's advisories over a whole grid: the unit of work that is cached and shared out."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.cells import bits
from formal_cas.cells.grid import Interval
from formal_cas.cells.packing import compress, pack, unpack
from formal_cas.networks.network import InputMap, Network
from formal_cas.queries.blocks import Effort
from formal_cas.queries.bounds import classify_cells, mapped_cells


class Axis:
    """The cells along one axis, in the networks' unit. Many tasks share one."""

    def __init__(self, intervals: Iterable[Interval]) -> None:
        self.intervals = tuple(intervals)
        self.digest = hashlib.sha256(repr(self.intervals).encode()).hexdigest()
        self._mapped: dict[InputMap, Floats] = {}

    def mapped(self, input_map: InputMap) -> Floats:
        if input_map not in self._mapped:
            self._mapped[input_map] = mapped_cells(input_map, self.intervals)
        return self._mapped[input_map]


@dataclass(frozen=True, eq=False)
class Task:
    """Holds all that its result depends on, and can be pickled."""

    network: Network
    input_axes: tuple[int, ...]
    axes: tuple[Axis, ...]  # plane, row, column, τ
    effort: Effort
    # A packed set. Blocks that miss it get little effort.
    focus: bytes | None = None

    @cached_property
    def key(self) -> str:
        """A hash of the inputs. It does not cover the code that works on them."""
        digests = [axis.digest for axis in self.axes]
        inputs = repr((self.network.digest, self.input_axes, digests, tuple(self.effort)))
        return hashlib.sha256(inputs.encode() + (self.focus or b"")).hexdigest()


class AdvisorySets(NamedTuple):
    """Compressed, as the certificate stores them."""

    possible: bytes  # a set for each advisory
    unwitnessed: bytes  # of those, the cells in which it was not shown to occur
    splits: bytes
    possible_count: int
    unwitnessed_count: int


# Yields a result for each task, in order.
Classifier: TypeAlias = Callable[[Sequence[Task]], Iterable[AdvisorySets]]


def run_task(task: Task) -> AdvisorySets:
    shape = [len(axis.intervals) for axis in task.axes]
    mapped = [
        task.axes[axis].mapped(input_map)
        for axis, input_map in zip(task.input_axes, task.network.inputs, strict=True)
    ]
    words = (shape[0], shape[1], -(-shape[2] // 64))
    focus = np.zeros((0, 0, 0), np.uint64) if task.focus is None else unpack(task.focus, words)
    found = classify_cells(task.network, task.input_axes, mapped, shape, task.effort, focus)
    return AdvisorySets(
        pack(found.possible),
        pack(found.unwitnessed),
        compress(found.splits.data),
        bits.count(found.possible),
        bits.count(found.unwitnessed),
    )
