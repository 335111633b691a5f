"""The closed loop on a grid: one step forward or back, and the separation that a set keeps.

Sound: every real step from a state of a set ends in `advance` of that set, or leaves the domain.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Bits, Floats
from formal_cas._threads import Threads
from formal_cas.cells import bits
from formal_cas.cells.grid import Grid
from formal_cas.reach.policies import Policies
from formal_cas.reach.schedule import Layer
from formal_cas.reach.sets import Sets, any_state, tidy
from formal_cas.systems.pilot import START
from formal_cas.systems.system import Motion, System

# For each next pilot state and mode: the pilot states that lead there, each with the cells
# whose advisory does.
_Routes = dict[tuple[int, int], list[tuple[int, Bits]]]


class Resolution(NamedTuple):
    grid: Grid
    tau_phases: int  # the parts into which a unit of continuous τ is cut


@dataclass(eq=False)
class Abstraction:
    system: System
    resolution: Resolution
    layers: list[Layer]
    policies: Policies
    threads: Threads

    def __post_init__(self) -> None:
        self.grid = self.resolution.grid
        self._motions: dict[int, Motion] = {}
        self._close_within_ft = 0.0
        self._close_in_step: dict[tuple[int, Fraction], Bits] = {}

    @cached_property
    def start_cells(self) -> Bits:
        return self.system.start_cells(self.grid)

    @cached_property
    def entry_cells(self) -> Bits:
        return self.system.entry_cells(self.grid)

    @cached_property
    def separation_ft(self) -> Floats:
        return self.system.cell_separation_ft(self.grid)

    def motion(self, mode: int) -> Motion:
        if mode not in self._motions:
            self._motions[mode] = self.system.motion(self.grid, mode)
        return self._motions[mode]

    def seeds(self, layer: Layer) -> Sets:
        """Where encounters begin in this layer."""
        if layer.starts and layer.entry:
            return tidy({START: self.start_cells | self.entry_cells})
        if layer.starts or layer.entry:
            return tidy({START: self.start_cells if layer.starts else self.entry_cells})
        return {}

    def advisory_cells(self, layer: Layer) -> list[dict[int, Bits]]:
        return self.policies.at(self.system.policy_tau(layer.tau), self.threads)

    def _routes(self, sets: Sets, layer: Layer) -> _Routes:
        pilot, policy = self.system.pilot, self.advisory_cells(layer)
        routes: _Routes = defaultdict(list)
        for state, cells in sets.items():
            for advisory, giving in policy[pilot.previous(state)].items():
                if bits.meet(cells, giving):
                    for move in pilot.moves(state, advisory):
                        routes[move.next_state, self.system.mode(move)].append((state, giving))
        return routes

    def _gather(self, sets: Sets, sources: list[tuple[int, Bits]]) -> Bits:
        gathered = self.grid.empty()

        def add(first: int, past: int) -> None:
            for state, giving in sources:
                bits.add_common(gathered[first:past], sets[state][first:past], giving[first:past])

        self.threads.over_slabs(add, len(gathered), gathered.size)
        return gathered

    def advance(self, sets: Sets, layer: Layer) -> Sets:
        """The image of `sets` under the layer's policy."""
        images: Sets = {}
        for (next_state, mode), sources in self._routes(sets, layer).items():
            if next_state not in images:
                images[next_state] = self.grid.empty()
            add = partial(
                self.motion(mode).add_image, self._gather(sets, sources), images[next_state]
            )
            self.threads.over_slabs(add, self.grid.shape[0], self.grid.words)
        return tidy(images)

    def retreat(self, among: Sets, layer: Layer, goal: Sets) -> Sets:
        """The part of `among` whose image meets `goal`."""
        found: Sets = {}
        for (next_state, mode), sources in self._routes(among, layer).items():
            if next_state not in goal:
                continue
            leading = self.grid.empty()
            candidates = self._gather(among, sources)
            add = partial(self.motion(mode).add_preimage, candidates, goal[next_state], leading)
            self.threads.over_slabs(add, self.grid.shape[0], self.grid.words)
            for state, giving in sources:
                if state not in found:
                    found[state] = self.grid.empty()
                bits.add_common(found[state], leading, giving)
        return tidy({state: cells & among[state] for state, cells in found.items()})

    def _by_mode(self, sets: Sets, layer: Layer) -> Iterator[tuple[int, list[tuple[int, Bits]]]]:
        modes: dict[int, list[tuple[int, Bits]]] = defaultdict(list)
        for (_, mode), sources in self._routes(sets, layer).items():
            modes[mode] += sources
        yield from modes.items()

    def _nearest_ft(self, cells: Bits) -> float:
        occupied = bits.to_flags(np.bitwise_or.reduce(cells, axis=0), self.grid.shape[-1])
        return float(np.min(self.separation_ft, where=occupied, initial=math.inf))

    def sample_separation_ft(self, sets: Sets) -> float:
        """Infinite for an empty set."""
        return self._nearest_ft(any_state(sets, self.grid))

    def step_separation_ft(self, sets: Sets, layer: Layer) -> float:
        """A lower bound over the part of the step to which the property applies, ends included."""
        sample_ft = self.sample_separation_ft(sets)
        least_ft = sample_ft if layer.judges_sample else math.inf
        for mode, sources in self._by_mode(sets, layer):
            motion = self.motion(mode)
            # The nearest cell's own bound is at most this, and a cell far beyond it is no closer.
            ceiling_ft = least_ft if layer.judges_sample else sample_ft + motion.closure_ft
            near = self.grid.select(self.separation_ft < ceiling_ft + motion.closure_ft)
            cells = bits.cells_of(self._gather(sets, sources) & near)
            least_ft = float(
                np.min(motion.step_separation_ft(cells, layer.since), initial=least_ft)
            )
        return least_ft

    def _close_cells(self, mode: int, layer: Layer, within_ft: float) -> Bits:
        """The cells that may come within the distance during a step, if not at its sample."""
        if within_ft != self._close_within_ft:
            self._close_within_ft, self._close_in_step = within_ft, {}
        if (mode, layer.since) not in self._close_in_step:
            motion, close = self.motion(mode), self.grid.empty()
            beyond_ft = self.separation_ft - within_ft
            ring = (beyond_ft < motion.closure_ft) & ((beyond_ft >= 0) | (not layer.judges_sample))
            cells = bits.cells_of(self.grid.select(ring))
            bits.add_cells(close, cells[motion.step_separation_ft(cells, layer.since) < within_ft])
            self._close_in_step[mode, layer.since] = close
        return self._close_in_step[mode, layer.since]

    def too_close(self, sets: Sets, layer: Layer, within_ft: float) -> Sets:
        """The part of `sets` whose bound is below `within_ft`, where the property applies."""
        if not (layer.judges_sample or layer.judges_step):
            return {}
        near = self.grid.select((self.separation_ft < within_ft) & layer.judges_sample)
        found = {state: cells & near for state, cells in sets.items()}
        for mode, sources in self._by_mode(sets, layer) if layer.judges_step else ():
            close = self._close_cells(mode, layer, within_ft)
            for state, giving in sources:
                bits.add_common(found[state], sets[state], giving & close)
        return tidy(found)
