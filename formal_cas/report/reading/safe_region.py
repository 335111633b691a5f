"""Reads the folder of `formal-cas region`, which docs/specification/formats.md defines."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np

from formal_cas._arrays import Flags, Floats, Runs
from formal_cas.cells.grid import Grid
from formal_cas.cells.runs import PLANE_SHIFT, cell_count, cells_of, holds, keys_of, union
from formal_cas.errors import InputError
from formal_cas.geometries.registry import drawing_for
from formal_cas.problem.model.axes import COLUMN, PLANE, ROW, Interval
from formal_cas.problem.model.registry import GEOMETRIES
from formal_cas.proof.region import FORMAT
from formal_cas.report.reading import files
from formal_cas.report.reading.sets import DENSE_FORMAT, MOST_DENSE_CELLS, SetFile
from formal_cas.report.reading.states import cells_holding_state, full_state

_INDEX, _DATA = "region.json", "region.bin"


@dataclass(frozen=True)
class RegionLayer:
    tau: Interval
    cells: int
    blob: tuple[int, int]


@dataclass(frozen=True)
class SafeRegion:
    """The states from which a fresh encounter is proved safe, until it first leaves the domain."""

    name: str
    system: str
    required_ft: float
    assumptions: tuple[str, ...]
    grid: Grid
    layers: tuple[RegionLayer, ...]
    _file: SetFile = field(compare=False, repr=False)
    units: str = "ft"
    """The unit of every length in a state, in `edges` and in `required`."""
    required: float = 0.0

    @property
    def edges(self) -> dict[str, Floats]:
        """The cells' edges on each axis, in the order in which `safe_cells` is indexed."""
        return dict(zip(self.grid.names, self.grid.float_edges, strict=True))

    @property
    def taus(self) -> list[Interval]:
        """The intervals of τ that have a set, least first."""
        return [layer.tau for layer in self.layers]

    def safe_cells(self, tau: float | Fraction) -> Flags:
        """A flag for each cell: whether all of it is proved safe at this τ."""
        shape, cells = self.grid.shape, self._cells(tau)
        if self.grid.size > MOST_DENSE_CELLS:
            raise InputError(
                f"{self._file.path.parent}: its {self.grid.size:,} cells are too many for an "
                "array; ask is_safe about single states"
            )
        flags = np.zeros(shape, dtype=np.bool_)
        starts = cells.searchsorted(np.arange(shape[PLANE] + 1) << PLANE_SHIFT)
        for plane, (first, past) in enumerate(pairwise(starts)):
            ends = np.zeros((shape[ROW], shape[COLUMN] + 1), dtype=np.bool_)
            ends[tuple(cells_of(cells[first:past]).T[ROW:])] = True
            flags[plane] = np.logical_xor.accumulate(ends, axis=1)[:, :-1]
        return flags

    def is_safe(self, state: Mapping[str, float], tau: float | Fraction) -> bool:
        """False means only that it is not proved, as outside the domain."""
        values = full_state(state, self.grid, str(self._file.path.parent))
        drawing, is_closed = drawing_for(GEOMETRIES[self.system]), self._file.is_dense
        cells = cells_holding_state(values, self.grid, drawing.plane_period, closed=is_closed)
        return bool(holds(self._cells(tau), keys_of(cells)).any())

    def _cells(self, tau: float | Fraction) -> Runs:
        layers = [layer for layer in self.layers if layer.tau[0] <= tau <= layer.tau[1]]
        if not layers:
            raise InputError(f"{self._file.path.parent}: the region has no set for τ = {tau}")
        return union(map(self.read, layers))

    def read(self, layer: RegionLayer) -> Runs:
        cells = self._file.cells(layer.blob, self.grid)
        if cell_count(cells) != layer.cells:
            raise InputError(f"{self._file.path}: the set for τ = {layer.tau[1]} is damaged")
        return cells


def read_region(folder: str | os.PathLike[str]) -> SafeRegion:
    """Read the folder that `formal-cas region` wrote."""
    path = Path(folder)
    files.checked_hashes(path, (_INDEX, _DATA, "spec.toml"), "formal-cas region")
    index = files.read_document(path / _INDEX, DENSE_FORMAT, FORMAT)
    file = SetFile(path / _DATA, index["format"])
    with files.damage_in(path / _INDEX):
        layers = [
            RegionLayer((Fraction(low), Fraction(high)), layer["cells"], tuple(layer["set"]))
            for layer in index["layers"]
            for low, high in [layer["tau"]]
        ]
        if not layers:
            raise ValueError("it has no layers")
        return SafeRegion(
            str(index["name"]),
            index["system"],
            float(index["required_ft"]),
            tuple(index["assumptions"]),
            file.grid(index["grid"], GEOMETRIES[index["system"]].axes),
            tuple(sorted(layers, key=lambda layer: layer.tau)),
            file,
            str(index.get("units", "ft")),
            float(index.get("required", index["required_ft"])),
        )
