"""A breadth-first search over concrete states, along the layers of a proof."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from formal_cas._arrays import Bits, Flags, Floats, Ints
from formal_cas.cells import bits
from formal_cas.reach.abstraction import Abstraction
from formal_cas.reach.forward import Tick
from formal_cas.reach.schedule import Layer
from formal_cas.reach.search.simulator import CHOICES, DELAY, TIE, Plans, Simulator, Swarm
from formal_cas.reach.sets import Sets
from formal_cas.systems.pilot import START

_KEPT_A_STEP = 8
_KEPT = 64
# At τ = 0, the search ends after this many seconds without a closer approach.
_PATIENCE = 40
_MOST_STEPS_AT_ZERO = 400
# Being in one more cone is worth sharing a cell with e to this power as many states.
_CONE_WORTH = 2.0
_MIXING = np.array([math.e, math.sqrt(2), math.pi])

# A layer's part of each of several cones.
Guide: TypeAlias = list[Sets]


class _Front(NamedTuple):
    swarm: Swarm
    nodes: Ints  # in the trail

    def take(self, rows: Ints | Flags) -> "_Front":
        return _Front(self.swarm.take(rows), self.nodes[rows])


def _joined(fronts: list[_Front]) -> _Front:
    swarm = Swarm(*map(np.concatenate, zip(*(front.swarm for front in fronts), strict=True)))
    return _Front(swarm, np.concatenate([front.nodes for front in fronts]))


class _Trail:
    """How each state was reached. A start has no parent, and its state in place of choices."""

    def __init__(self) -> None:
        self._parents: list[Ints] = []
        self._records: list[Floats] = []
        self._firsts = [0]

    def add(self, parents: Ints, records: Floats) -> Ints:
        self._parents.append(parents)
        self._records.append(records)
        self._firsts.append(self._firsts[-1] + len(parents))
        return np.arange(self._firsts[-2], self._firsts[-1])

    def path(self, node: int) -> list[Floats]:
        records, firsts = [], np.array(self._firsts)
        while node >= 0:
            batch = int(firsts.searchsorted(node, "right")) - 1
            records.append(self._records[batch][node - firsts[batch]])
            node = int(self._parents[batch][node - firsts[batch]])
        return records[::-1]


def _some_cells(cells: Bits, count: int, random: np.random.Generator) -> Ints:
    """Cells drawn evenly, a word and then a bit at a time, since a set may be too big to list."""
    words = np.flatnonzero(cells)
    if not len(words):
        return np.zeros((0, 3), dtype=np.int64)
    totals = np.cumsum(np.bitwise_count(cells.ravel()[words]), dtype=np.int64)
    ranks = random.integers(totals[-1], size=count)
    chosen = totals.searchsorted(ranks, "right")
    flags = bits.to_flags(cells.ravel()[words[chosen], None], 64)
    from_last = (totals[chosen] - ranks)[:, None]
    bit = 63 - np.argmax(np.cumsum(flags[:, ::-1], axis=1, dtype=np.int8) == from_last, axis=1)
    plane, row, word = np.unravel_index(words[chosen], cells.shape)
    return np.stack([plane, row, 64 * word + bit], axis=1)


def random_choices(shape: tuple[int, ...], random: np.random.Generator) -> Floats:
    """Mostly the ends of each range, where the worst cases lie."""
    shares = random.random((*shape, CHOICES))
    choices = np.clip(6 * shares - 2.5, 0.0, 1.0)
    choices[..., [DELAY, TIE]] = shares[..., [DELAY, TIE]]
    return choices


class Sweep:
    def __init__(
        self,
        simulator: Simulator,
        abstraction: Abstraction,
        width: int,
        random: np.random.Generator,
    ) -> None:
        self._simulator, self._abstraction = simulator, abstraction
        self._random = random
        self._trail = _Trail()
        self._closest: list[tuple[float, int]] = []
        system = simulator.system
        free = [
            any(low < high for low, high in system.own_controls),
            system.intruder_control[0] < system.intruder_control[1],
            system.pilot.delay[0] < system.pilot.delay[1],
            bool(system.position_error),
        ]
        self._branches = min(1 + 2 * sum(free), 6)
        self._width = width // self._branches

    def _note(self, least_ft: Floats, record: Callable[[Ints], Ints]) -> None:
        rows = np.argsort(least_ft, kind="stable")[:_KEPT_A_STEP]
        rows = rows[np.isfinite(least_ft[rows])]
        self._closest += zip(least_ft[rows].tolist(), record(rows).tolist(), strict=True)

    def _seeds(self, layer: Layer, guide: Guide) -> _Front:
        abstraction, random = self._abstraction, self._random
        cells = abstraction.seeds(layer).get(START, abstraction.grid.empty())
        sources = [cells, *(cells & cone[START] for cone in guide if START in cone)]
        count = (4 * self._width if layer.starts else self._width // 16) // len(sources)
        chosen = np.concatenate([_some_cells(source, count, random) for source in sources])
        low, high = abstraction.grid.corners(chosen)
        states = low + (high - low) * np.clip(1.5 * random.random(low.shape) - 0.25, 1e-3, 0.999)
        tau = random.uniform(float(layer.tau[0]), float(layer.tau[1]), len(states))
        states, tau = self._simulator.snapped(states, tau)
        valid = self._simulator.are_starts(states, tau)
        swarm, least_ft = self._simulator.begin(states[valid], tau[valid])
        nodes = self._trail.add(np.full(len(least_ft), -1), np.column_stack(swarm[:2]))
        self._note(least_ft, lambda rows: nodes[rows])
        return _Front(swarm, nodes)

    def _thinned(self, swarm: Swarm, guide: Guide) -> Ints:
        """The rows to go on with: those in the narrowest cones, and few to a cell."""
        grid, random = self._abstraction.grid, self._random
        # Controls that made no difference leave twins.
        fingerprints = (
            (swarm.states * _MIXING).sum(axis=1) + swarm.tau * _MIXING[0] ** 2 + swarm.pilot
        )
        rows = np.unique(fingerprints, return_index=True)[1]
        if len(rows) <= self._width:
            return rows
        miss_ft = self._simulator.system.miss_distance_ft(swarm.states[rows], swarm.tau[rows])
        # The projection misleads where the aircraft have yet to turn, so luck has a say.
        rows = rows[np.argsort(miss_ft * random.random(len(rows)) ** 2, kind="stable")]
        cells, pilot = grid.locate(swarm.states[rows]), swarm.pilot[rows]
        keys = pilot * grid.size + grid.positions(cells)
        by_cell = np.argsort(keys, kind="stable")
        sorted_keys = keys[by_cell]
        cost = np.empty(len(rows))
        cost[by_cell] = np.log1p(np.arange(len(rows)) - sorted_keys.searchsorted(sorted_keys))
        states, firsts = np.unique(pilot[by_cell], return_index=True)
        for state, group in zip(states.tolist(), np.split(by_cell, firsts)[1:], strict=True):
            for cone in guide:
                if state in cone:
                    cost[group] -= _CONE_WORTH * bits.holds(cone[state], cells[group])
        return rows[np.argsort(cost, kind="stable")[: self._width]]

    def _step(self, front: _Front, next_guide: Guide) -> _Front:
        parents = front.take(np.repeat(np.arange(len(front.nodes)), self._branches))
        choices = random_choices(parents.nodes.shape, self._random)
        if self._simulator.system.position_error:
            advisory = self._simulator.advise(parents.swarm, choices).advisory
        else:
            first = choices[:: self._branches]
            choices[:, TIE] = np.repeat(first[:, TIE], self._branches)
            advisory = np.repeat(
                self._simulator.advise(front.swarm, first).advisory, self._branches
            )
        second = self._simulator.fly(parents.swarm, advisory, choices)

        def record(rows: Ints) -> Ints:
            return self._trail.add(parents.nodes[rows], choices[rows])

        self._note(second.least_ft, record)
        rows = np.flatnonzero(second.in_domain)
        rows = rows[self._thinned(second.after.take(rows), next_guide)]
        return _Front(second.after.take(rows), record(rows))

    def _stay_at_zero(self, front: _Front, guide: Guide, tick: Tick) -> None:
        best_ft, last_gain = np.inf, 0
        for step in range(_MOST_STEPS_AT_ZERO):
            if not len(front.nodes) or step - last_gain > _PATIENCE:
                return
            noted = len(self._closest)
            front = self._step(front, guide)
            least_ft = min(self._closest[noted:], default=(np.inf,))[0]
            if least_ft < best_ft - 0.01:
                best_ft, last_gain = least_ft, step
            tick()

    def run(self, guides: Callable[[int], Guide], tick: Tick) -> Plans:
        """The plans of the closest encounters found, favouring states within `guides`."""
        arriving: dict[int, list[_Front]] = {}
        for position, layer in enumerate(self._abstraction.layers):
            guide = guides(position)
            front = _joined([*arriving.pop(position, []), self._seeds(layer, guide)])
            front = front.take(self._thinned(front.swarm, guide))
            if layer.next == position:
                self._stay_at_zero(front, guide, tick)
            elif layer.next is not None and len(front.nodes):
                arriving.setdefault(layer.next, []).append(self._step(front, guides(layer.next)))
            tick()
        return self._plans()

    def _plans(self) -> Plans:
        paths = [self._trail.path(node) for _, node in sorted(self._closest)[:_KEPT]]
        seconds = max(map(len, paths), default=1) + 10
        horizon = self._simulator.system.spec.property.horizon
        choices = random_choices((len(paths), seconds), self._random)
        for row, path in enumerate(paths):
            choices[row, : len(path) - 1] = np.reshape(path[1:], (-1, CHOICES))
        starts = np.reshape([path[0] for path in paths], (-1, 4))
        return Plans(starts[:, :3].copy(), starts[:, 3].copy(), choices[:, :horizon])
