"""A breadth-first search over concrete states, one to a cell, along the layers of a proof."""

from collections.abc import Callable
from typing import NamedTuple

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
_PATIENCE = 60
_MOST_STEPS_AT_ZERO = 400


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
        self._width, self._random = width, random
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

    def _note(self, least_ft: Floats, record: Callable[[Ints], Ints]) -> None:
        rows = np.argsort(least_ft, kind="stable")[:_KEPT_A_STEP]
        rows = rows[np.isfinite(least_ft[rows])]
        self._closest += zip(least_ft[rows].tolist(), record(rows).tolist(), strict=True)

    def _seeds(self, layer: Layer, guide: Sets | None) -> _Front:
        abstraction, random = self._abstraction, self._random
        cells = abstraction.seeds(layer).get(START, abstraction.grid.empty())
        if guide is not None:
            cells = cells & guide.get(START, np.uint64(0))
        count = 2 * self._width if layer.starts else self._width // 16
        low, high = abstraction.grid.corners(_some_cells(cells, count, random))
        states = low + (high - low) * np.clip(1.5 * random.random(low.shape) - 0.25, 1e-3, 0.999)
        tau = random.uniform(float(layer.tau[0]), float(layer.tau[1]), len(states))
        states, tau = self._simulator.snapped(states, tau)
        valid = self._simulator.are_starts(states, tau)
        swarm, least_ft = self._simulator.begin(states[valid], tau[valid])
        nodes = self._trail.add(np.full(len(least_ft), -1), np.column_stack(swarm[:2]))
        self._note(least_ft, lambda rows: nodes[rows])
        return _Front(swarm, nodes)

    def _thinned(self, swarm: Swarm, guide: Sets | None) -> Ints:
        """The rows to go on with: inside the guide, the most threatening of each cell."""
        grid = self._abstraction.grid
        cells = grid.locate(swarm.states)
        rows = np.arange(len(cells))
        if guide is not None:
            inside = np.zeros(len(cells), dtype=np.bool_)
            by_state = np.argsort(swarm.pilot, kind="stable")
            states, firsts = np.unique(swarm.pilot[by_state], return_index=True)
            for state, group in zip(states.tolist(), np.split(by_state, firsts)[1:], strict=True):
                if state in guide:
                    inside[group] = bits.holds(guide[state], cells[group])
            rows = rows[inside]
        miss_ft = self._simulator.system.miss_distance_ft(swarm.states[rows], swarm.tau[rows])
        rows = rows[np.argsort(miss_ft, kind="stable")]
        keys = swarm.pilot[rows] * grid.size + np.ravel_multi_index(
            tuple(cells[rows].T), grid.shape
        )
        rows = rows[np.sort(np.unique(keys, return_index=True)[1])]
        if len(rows) <= self._width:
            return rows
        # The projection misleads where the aircraft have yet to turn, so half go by lot.
        sure = self._width // 2
        drawn = self._random.choice(rows[sure:], self._width - sure, replace=False)
        return np.concatenate([rows[:sure], drawn])

    def _step(self, front: _Front, next_guide: Sets | None) -> _Front:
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

    def _stay_at_zero(self, front: _Front, guide: Sets | None, tick: Tick) -> None:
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

    def run(self, guides: Callable[[int], Sets | None], tick: Tick) -> Plans:
        """The plans of the closest encounters found, for the states that stay within `guides`."""
        arriving: dict[int, list[_Front]] = {}
        for position, layer in enumerate(self._abstraction.layers):
            guide = guides(position)
            front = _joined([*arriving.pop(position, []), self._seeds(layer, guide)])
            front = front.take(self._thinned(front.swarm, None))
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
