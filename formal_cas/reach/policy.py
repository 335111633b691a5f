"""The advisories that one controller can give in the cells of a stage, found as they are needed."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from formal_cas._arrays import Runs
from formal_cas.cells.growing import GrowingSet
from formal_cas.cells.packing import pack, unpack
from formal_cas.cells.runs import cell_count, common, from_keys, keys_of, padded, union, without
from formal_cas.geometries.cell_inputs import CellInputs, TickBox
from formal_cas.problem.model.axes import COLUMN
from formal_cas.queries.labellers import Labeller, Labellers
from formal_cas.reach import tuning
from formal_cas.reach.meter import Meter


class Exclusion(NamedTuple):
    """The solvers' proof that an advisory cannot be given in a cell."""

    advisory: int
    cell: tuple[int, ...]
    box: TickBox
    margin: Fraction  # by which it loses, to allow for float32
    evidence: Any


@dataclass(frozen=True)
class StoredPolicy:
    """Compressed, as the certificate stores it."""

    possible: tuple[bytes, ...]
    box: TickBox
    evidence: dict[str, bytes]  # the labeller's
    exclusions: tuple[Exclusion, ...]


class Tally(NamedTuple):
    """Of the cells that were labelled."""

    cells: int
    possible: int  # pairs of a cell and an advisory
    alone: int  # cells with one advisory


class Policy:
    """Threads may share `unlabelled`, `find` and `giving`, which change none of its sets."""

    def __init__(
        self, labellers: Labellers, cell_inputs: CellInputs, advisories: int, meter: Meter
    ) -> None:
        self.cell_inputs, self._grid, self._meter = cell_inputs, cell_inputs.grid, meter
        self._labellers = labellers
        self._labelled = GrowingSet()
        self._possible = [GrowingSet() for _ in range(advisories)]
        self._exclusions: list[Exclusion] = []

    @cached_property
    def labeller(self) -> Labeller:
        return self._labellers(self.cell_inputs)

    def unlabelled(self, cells: Runs) -> Runs:
        """Those of these cells that have no labels, and a few around them.

        Labels can depend a little on which cells are asked together, so none is labelled twice:
        all that is labelled is whole blocks of the padding.
        """
        new = self._labelled.missing(cells)
        return padded(new, tuning.LABEL_PADDING, self._grid.shape[COLUMN]) if len(new) else new

    def find(self, cells: Runs) -> list[tuple[GrowingSet, Runs]]:
        """Labels these cells. Gives what each of its sets is to gain."""
        found = self.labeller.label(self.cell_inputs.views(cells), self._meter.count)
        # Most of these runs will join those that are there.
        self._meter.count(0, cells.nbytes // 2)
        return [(self._labelled, cells), *zip(self._possible, found, strict=True)]

    @property
    def has_labels(self) -> bool:
        return not self._labelled.is_empty

    @property
    def labelled(self) -> Runs:
        return self._labelled.whole()

    def giving(self, advisory: int, cells: Runs) -> Runs:
        """Those of these cells that may give the advisory. One that is not labelled is dropped."""
        return self._possible[advisory].held(cells)

    def possible(self) -> list[Runs]:
        """For each advisory, all the labelled cells that may give it."""
        return [cells.whole() for cells in self._possible]

    def ambiguous(self) -> Runs:
        """The labelled cells with more than one advisory."""
        seen, *others = self.possible()
        shared = []
        for cells in others:
            shared.append(common(seen, cells))
            seen = union([seen, cells])
        return union(shared)

    def tally(self) -> Tally:
        cells = cell_count(self.labelled)
        return Tally(
            cells, sum(map(cell_count, self.possible())), cells - cell_count(self.ambiguous())
        )

    def exclude(self, exclusion: Exclusion) -> None:
        cell = from_keys(keys_of(np.array([exclusion.cell])))
        left = without(self._possible[exclusion.advisory].whole(), cell)
        self._possible[exclusion.advisory] = GrowingSet()
        self._possible[exclusion.advisory].add(left)
        self._exclusions.append(exclusion)

    def stored(self) -> StoredPolicy:
        return StoredPolicy(
            tuple(pack(cells, self._grid) for cells in self.possible()),
            tuple(self.cell_inputs.root),
            self.labeller.stored(),
            tuple(self._exclusions),
        )

    def recall(self, stored: StoredPolicy) -> None:
        """Take the labels of a finished round. Its evidence is not kept, so do not store this."""
        for possible, packed in zip(self._possible, stored.possible, strict=True):
            possible.add(unpack(packed, self._grid))
        self._labelled.add(union(self.possible()))
