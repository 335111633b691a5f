"""A search back in time, from concrete close approaches to a start, within a cone.

Where only a narrow set of starts leads to a close approach, a search forward rarely hits it. Every
state here leads to one, and the cone drops those that no start can reach.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas.cells import bits
from formal_cas.reach import sets
from formal_cas.reach.abstraction import Abstraction
from formal_cas.reach.backward import Cone
from formal_cas.reach.forward import Tick
from formal_cas.reach.schedule import Layer
from formal_cas.reach.search.sampling import (
    Trail,
    plans_of,
    random_choices,
    ranks_among_equals,
    some_cells,
)
from formal_cas.reach.search.simulator import CHOICES, Plans, Simulator, Swarm
from formal_cas.reach.sets import Sets
from formal_cas.systems.pilot import START

_TRIES_A_STATE, _TRIES_A_WIDTH = 64, 8
# A front below this share of the width is replenished.
_THIN_SHARE = 0.25
_MOST_STEPS_AT_ZERO = 120
_KEPT = 64


class _Front(NamedTuple):
    swarm: Swarm
    nodes: Ints  # in the trail, of the second that follows; -1 after the close approach
    least_ft: Floats

    def take(self, rows: Ints | Flags) -> "_Front":
        return _Front(self.swarm.take(rows), self.nodes[rows], self.least_ft[rows])


def _joined(fronts: list[_Front]) -> _Front:
    swarms, nodes, least_ft = zip(*fronts, strict=True)
    return _Front(Swarm.joined(swarms), np.concatenate(nodes), np.concatenate(least_ft))


class Retrace:
    def __init__(
        self,
        simulator: Simulator,
        abstraction: Abstraction,
        width: int,
        random: np.random.Generator,
    ) -> None:
        self._simulator, self._abstraction, self._random = simulator, abstraction, random
        self._width = width // _TRIES_A_WIDTH
        self._trail = Trail()

    def _tau_in(self, layer: Layer, count: int) -> Floats:
        return self._random.uniform(float(layer.tau[0]), float(layer.tau[1]), count).round(4)

    def _close_approaches(self, layer: Layer, cone: Sets, within_ft: float) -> list[_Front]:
        """Sampled states that come within the distance in the second after this layer."""
        simulator, random, fronts = self._simulator, self._random, []
        close = self._abstraction.too_close(cone, layer, within_ft) if layer.judges_step else {}
        for state, cells in close.items():
            chosen = some_cells(cells, self._width // len(close) + 1, random)
            low, high = self._abstraction.grid.corners(chosen)
            # Cells' ends are favoured, as a rate that has stopped at its limit lies on one.
            shares = np.clip(1.5 * random.random(low.shape) - 0.25, 0.0, 1.0)
            tau, pilot = self._tau_in(layer, len(low)), np.full(len(low), state)
            swarm = Swarm(low + (high - low) * shares, tau, pilot)
            choices = random_choices(tau.shape, random)
            advisory = simulator.advise(swarm, choices).advisory
            least_ft = simulator.fly(swarm, advisory, choices).least_ft
            rows = np.flatnonzero(least_ft < within_ft)
            nodes = self._trail.add(np.full(len(rows), -1), choices[rows])
            fronts.append(_Front(swarm.take(rows), nodes, least_ft[rows]))
        return fronts

    def _ways_in(self, layer: Layer, cone: Sets) -> Ints:
        """Rows of a next pilot state, a state of the cone and its advisory, in order."""
        pilot, policy = self._simulator.system.pilot, self._abstraction.advisory_cells(layer)
        ways = [
            (pilot.moves(state, advisory)[0].next_state, state, advisory)
            for state, cells in cone.items()
            for advisory, giving in policy[pilot.previous(state)].items()
            if bits.meet(cells, giving)
        ]
        return np.array(sorted(ways), dtype=np.int64).reshape(-1, 3)

    def _step_back(self, later: _Front, layer: Layer, cone: Sets) -> _Front:
        simulator, random, ways = self._simulator, self._random, self._ways_in(layer, cone)
        tries = min(_TRIES_A_STATE * len(later.nodes), _TRIES_A_WIDTH * self._width)
        later = later.take(random.integers(len(later.nodes), size=tries))
        first, past = (ways[:, 0].searchsorted(later.swarm.pilot, s) for s in ("left", "right"))
        later, first, past = later.take(first < past), first[first < past], past[first < past]
        _, pilot, advisory = ways[random.integers(first, past)].T
        choices = random_choices(pilot.shape, random)
        states, leads_there = simulator.fly_back(
            later.swarm.states, pilot, advisory, choices, random
        )
        tau = np.where(later.swarm.tau > 0, later.swarm.tau + 1, self._tau_in(layer, len(pilot)))
        swarm, cells = Swarm(states, tau, pilot), self._abstraction.grid.locate(states)
        for state in np.unique(pilot).tolist():
            rows = np.flatnonzero(leads_there & (pilot == state))
            leads_there[rows] = bits.holds(cone[state], cells[rows])
        rows = np.flatnonzero(leads_there)
        rows = rows[simulator.advise(swarm.take(rows), choices[rows]).advisory == advisory[rows]]
        nodes = self._trail.add(later.nodes[rows], choices[rows])
        return _Front(swarm.take(rows), nodes, later.least_ft[rows])

    def _replenished(self, front: _Front, layer: Layer, within_ft: float) -> _Front:
        """With neighbours of its states, where the same choices bring those as close."""
        if not 0 < len(front.nodes) < _THIN_SHARE * self._width:
            return front
        simulator, random, grid = self._simulator, self._random, self._abstraction.grid
        copies = front.take(random.integers(len(front.nodes), size=self._width))
        low, high = grid.corners(grid.locate(copies.swarm.states))
        moves = 10 ** random.uniform(-1.5, 0.7, (len(low), 4)) * random.normal(size=(len(low), 4))
        earliest, latest = map(float, layer.tau)
        swarm = Swarm(
            copies.swarm.states + (high - low) * moves[:, :3],
            (copies.swarm.tau + (latest - earliest) * moves[:, 3] / 10).clip(earliest, latest),
            copies.swarm.pilot,
        )
        least_ft = simulator.closest_from(swarm, self._trail.paths(copies.nodes), 0.0)[0]
        return _joined([front, _Front(swarm, copies.nodes, least_ft).take(least_ft < within_ft)])

    def _thinned(self, front: _Front) -> _Front:
        """No twins, and few to a cell."""
        grid = self._abstraction.grid
        front = front.take(self._random.permutation(front.swarm.distinct_rows()))
        keys = front.swarm.pilot * grid.size + grid.positions(grid.locate(front.swarm.states))
        return front.take(np.argsort(ranks_among_equals(keys), kind="stable")[: self._width])

    def _starts(self, front: _Front) -> _Front:
        swarm, simulator = front.swarm, self._simulator
        low, high = simulator.start_box
        in_box = ((swarm.states >= low) & (swarm.states <= high)).all(axis=1)
        in_time = simulator.system.has_entry | (swarm.tau <= simulator.start_tau[1])
        fresh = (swarm.pilot == START) & in_box & in_time
        return front.take(fresh & simulator.are_starts(swarm.states, swarm.tau))

    def run(self, cone: Cone, within_ft: float, tick: Tick) -> Plans:
        """The plans of the closest encounters that lead back to a start."""
        abstraction = self._abstraction
        starts: list[_Front] = []
        fronts: dict[int | None, list[_Front]] = defaultdict(list)
        for position, layer in reversed(list(enumerate(abstraction.layers))):
            here = sets.unpacked(cone[position], abstraction.grid, abstraction.threads)
            found = self._close_approaches(layer, here, within_ft)
            later = found if layer.next == position else fronts[layer.next]
            for _ in range(_MOST_STEPS_AT_ZERO if layer.next == position else 1):
                if not sum(len(front.nodes) for front in later):
                    break
                later = [self._thinned(self._step_back(_joined(later), layer, here))]
                found = [*found, *later]
                tick()
            if found:
                starts += map(self._starts, found)
                front = self._thinned(_joined(found))
                fronts[position] = [self._replenished(front, layer, within_ft)]
        return self._plans(starts)

    def _plans(self, starts: list[_Front]) -> Plans:
        if not starts:
            return Plans(np.zeros((0, 3)), np.zeros(0), np.zeros((0, 1, CHOICES)))
        front = _joined(starts)
        front = front.take(np.argsort(front.least_ft, kind="stable")[:_KEPT])
        paths = [self._trail.path(node)[::-1] for node in front.nodes.tolist()]
        states, tau = self._simulator.snapped(front.swarm.states, front.swarm.tau)
        return plans_of(self._simulator, states, tau, paths, self._random)
