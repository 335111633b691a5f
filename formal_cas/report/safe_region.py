"""Reads a folder that `formal-cas region` wrote. docs/report.md defines its files."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from pathlib import Path

import numpy as np

from formal_cas._arrays import Bits, Flags, Floats
from formal_cas.cells import bits
from formal_cas.cells.grid import COLUMN, TICKS, Grid, Interval
from formal_cas.errors import InputError
from formal_cas.proof.region import FORMAT
from formal_cas.report import stored
from formal_cas.report.states import full_state
from formal_cas.systems.horizontal.system import HorizontalSystem
from formal_cas.systems.vertical.system import VerticalSystem

_INDEX, _DATA = "region.json", "region.bin"
_AXES = {"vertical": VerticalSystem.axes, "horizontal": HorizontalSystem.axes}


@dataclass(frozen=True)
class RegionLayer:
    tau: Interval
    cells: int
    blob: tuple[int, int]


@dataclass(frozen=True)
class SafeRegion:
    """The states from which a fresh encounter is proved safe for all time."""

    name: str
    system: str
    required_ft: float
    assumptions: tuple[str, ...]
    grid: Grid
    layers: tuple[RegionLayer, ...]
    _data: Path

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
        return bits.to_flags(self._cells(tau), self.grid.shape[COLUMN])

    def is_safe(self, state: Mapping[str, float], tau: float | Fraction) -> bool:
        """False means only that it is not proved, as outside the domain."""
        values = full_state(state, self.grid, str(self._data.parent))
        holding = []
        for name, edges in zip(self.grid.names, self.grid.edges, strict=True):
            ticks = values[name] * TICKS
            ends = edges.tolist()
            # On an edge, a state lies in the cells on both sides.
            holding.append([i for i in range(len(ends) - 1) if ends[i] <= ticks <= ends[i + 1]])
        cells = np.array(list(product(*holding)), dtype=np.int64).reshape(-1, 3)
        return bool(bits.holds(self._cells(tau), cells).any())

    def _cells(self, tau: float | Fraction) -> Bits:
        layers = [layer for layer in self.layers if layer.tau[0] <= tau <= layer.tau[1]]
        if not layers:
            raise InputError(f"{self._data.parent}: the region has no set for τ = {tau}")
        cells = self.grid.empty()
        for layer in layers:
            cells |= self.read(layer)
        return cells

    def read(self, layer: RegionLayer) -> Bits:
        cells = stored.read_set(self._data, layer.blob, self.grid)
        if bits.count(cells) != layer.cells:
            raise InputError(f"{self._data}: the set for τ = {layer.tau[1]} is damaged")
        return cells


def read_region(folder: str | os.PathLike[str]) -> SafeRegion:
    """Read the folder that `formal-cas region` wrote."""
    path = Path(folder)
    stored.checked_hashes(path, (_INDEX, _DATA), "formal-cas region")
    index = stored.read_document(path / _INDEX, FORMAT)
    with stored.damage_in(path / _INDEX):
        layers = [
            RegionLayer(stored.stored_tau(layer["tau"]), layer["cells"], tuple(layer["set"]))
            for layer in index["layers"]
        ]
        if not layers:
            raise ValueError("it has no layers")
        return SafeRegion(
            str(index["name"]),
            index["system"],
            float(index["required_ft"]),
            tuple(index["assumptions"]),
            stored.stored_grid(index["grid"], _AXES[index["system"]]),
            tuple(sorted(layers, key=lambda layer: layer.tau)),
            path / _DATA,
        )
