"""What a round of passes tells the search: the sets, and paths of cells, that may come close."""

import math
from fractions import Fraction
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints, Runs
from formal_cas.cells import runs
from formal_cas.cells.grid import TICKS
from formal_cas.cells.packing import unpack
from formal_cas.geometries.proving import Stage
from formal_cas.problem.model.axes import COLUMN, PLANE, ROW
from formal_cas.reach.abstraction import Abstraction
from formal_cas.reach.chain import find_chain
from formal_cas.reach.passes import Pass
from formal_cas.reach.schedule import Layer
from formal_cas.reach.search import tuning
from formal_cas.reach.search.airspace import PLACES, Box, range_of
from formal_cas.reach.search.pilot_table import PilotTable
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Swarm
from formal_cas.reach.sets import Sets

_TAU_SLACK = 1e-9


class Guide(NamedTuple):
    """The last pass of a round.

    It holds every state of every encounter that comes within `distance`, in ticks, at the stage's
    speeds. On a disc that is so only for the encounter's last stretch within the grid's window.
    """

    layers: list[Layer]
    stage: Stage
    sets: Pass
    distance: int


class CellPath(NamedTuple):
    """A way to a close approach that the cells allow. No real encounter need follow it."""

    cells: Box  # each corner is [step, axis]
    advisories: Ints  # that the controller may give between the cells
    tau_steps: float  # at its start
    pilot: int  # the automaton's state at its start


def cell_path(
    abstraction: Abstraction, done: Pass, distance: int, random: np.random.Generator
) -> CellPath | None:
    """A random one through the sets of the forward pass `done`, to within `distance` ticks."""
    if not (links := find_chain(abstraction, done, distance, random)):
        return None
    cells = Box(*done.grid.corners(np.array([link.cell for link in links])))
    low, high = _steps_of(abstraction.layers[links[0].position], abstraction.system.period)
    advisories = np.array([link.move.advisory for link in links if link.move], dtype=np.int64)
    return CellPath(cells, advisories, (low + high) / 2, links[0].state)


class _Level(NamedTuple):
    phases: Floats  # [phase, least or most]: by how much τ is less than the level; ascending
    sets: list[Sets]  # of each phase


def _steps_of(layer: Layer, period: Fraction) -> tuple[float, float]:
    """The layer's least and greatest τ, in steps. With no greatest, the least stands for all."""
    return float(layer.tau[0] / period), float((layer.tau[1] or layer.tau[0]) / period)


def _unpack(guide: Guide, period: Fraction, pilot: PilotTable, level: int) -> _Level:
    """The phases of τ are kept apart, since a thin set lies somewhere else in each."""
    parts: dict[tuple[float, float], dict[int, list[Runs]]] = {}
    for layer, found in zip(guide.layers, guide.sets.layers, strict=True):
        low, high = _steps_of(layer, period)
        if math.ceil(high) == level:
            for state, packed in found.sets.items():
                states = parts.setdefault((level - high, level - low), {})
                cells = unpack(packed, guide.sets.grid)
                states.setdefault(pilot.without_lag(state), []).append(cells)
    phases = sorted(parts)
    sets = [{one: runs.union(parts[at][one]) for one in sorted(parts[at])} for at in phases]
    return _Level(np.array(phases).reshape(-1, 2), sets)


class GuideSets:
    """A guide's sets, unpacked for one level of τ at a time."""

    def __init__(self, guide: Guide, simulator: Simulator) -> None:
        system, self._pilot, self._grid = simulator.system, simulator.pilot, guide.sets.grid
        self._top = max(math.ceil(_steps_of(layer, system.period)[1]) for layer in guide.layers)
        states = {state for layer in guide.sets.layers for state in layer.sets}
        self.pilots = set(map(self._pilot.without_lag, states))
        fits = guide.sets.runs * tuning.GUIDE_BYTES_A_RUN < system.spec.limits.memory_gb * 10**9
        unpacked = partial(_unpack, guide, system.period, self._pilot)
        self._unpacked = lru_cache(None if fits else 4)(unpacked)
        space = system.space
        has_window = space.radius and space.is_open
        self._window = self._grid.edges[ROW][-1] / TICKS if has_window else math.inf

    def _at(self, level: int) -> _Level:
        return self._unpacked(min(level, self._top))

    def covers(self, states: Floats) -> Flags:
        return range_of(states) < self._window

    def holds(self, swarm: Swarm, level: int) -> Flags:
        (phases, sets), held = self._at(level), np.zeros(len(swarm.tau_steps), dtype=np.bool_)
        # A rate that has stopped on an edge belongs to the cell above, whichever way it rounded.
        keys = runs.keys_of(self._grid.locate(swarm.states + 0.25 / TICKS))
        early = np.maximum(level - swarm.tau_steps, 0)
        phase = phases[:, 1].searchsorted(early - _TAU_SLACK)
        phase[np.append(phases[:, 0], np.inf)[phase] > early + _TAU_SLACK] = len(phases)
        order = np.lexsort((phase, swarm.pilot))
        differs = (np.diff(swarm.pilot[order]) != 0) | (np.diff(phase[order]) != 0)
        for rows in np.split(order, np.flatnonzero(differs) + 1):
            if len(rows) and phase[rows[0]] < len(phases):
                state = self._pilot.state(swarm.pilot[rows[0]])
                cells = sets[phase[rows[0]]].get(state, runs.EMPTY)
                held[rows] = runs.holds(cells, keys[rows])
        return held

    def _part_in(self, cells: Runs, box: Box) -> Runs:
        first, last = self._grid.locate(np.array(box))
        rows = cells[::2] >> runs.ROW_SHIFT & runs.ROW_MASK
        inside = (first[ROW] <= rows) & (rows <= last[ROW])
        inside &= cells[::2] & runs.COLUMN_MASK <= last[COLUMN]
        inside &= cells[1::2] & runs.COLUMN_MASK > first[COLUMN]
        cells = cells.reshape(-1, 2).compress(inside, axis=0).ravel()
        planes = cells[::2] >> runs.PLANE_SHIFT
        inside = (first[PLANE] <= planes) & (planes <= last[PLANE])
        return runs.narrowed(cells, first[COLUMN], np.where(inside, last[COLUMN] + 1, 0))

    def sample(
        self, level: int, box: Box, pilots: Ints, count: int, random: np.random.Generator
    ) -> tuple[Floats, Ints, Floats]:
        """About so many states from the cells that meet the box, with pilot states and τ."""
        (phases, sets), wanted_pilots = self._at(level), set(pilots.tolist())
        parts = {
            (phase, row): self._part_in(cells, box)
            for phase, by_state in enumerate(sets)
            for state, cells in by_state.items()
            if (row := self._pilot.row(state)) in wanted_pilots
        }
        sizes = {group: runs.cell_count(cells) for group, cells in parts.items() if len(cells)}
        # The square root gives a small set more than its share.
        shares = np.sqrt(list(sizes.values()))
        counts = np.ceil(count * shares / max(shares.sum(), 1)).astype(np.int64)
        keys = [
            runs.keys_at(parts[group], np.sort(random.integers(size, size=wanted)))
            for (group, size), wanted in zip(sizes.items(), counts, strict=True)
        ]
        cells = runs.cells_of(np.concatenate([runs.EMPTY, *keys]))
        states = Box(*self._grid.corners(cells)).sample(len(cells), random)
        phase, pilot = np.repeat(np.array(list(sizes), dtype=np.int64).reshape(-1, 2), counts, 0).T
        tau = level - random.uniform(*phases[phase].T)
        return states.clip(*box), np.ascontiguousarray(pilot), tau.round(PLACES)
