"""A breadth-first search over concrete states, forward along the layers of a proof."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas.cells import bits
from formal_cas.reach.abstraction import Abstraction
from formal_cas.reach.forward import Tick
from formal_cas.reach.schedule import Layer
from formal_cas.reach.search.sampling import (
    Trail,
    plans_of,
    random_choices,
    ranks_among_equals,
    some_cells,
)
from formal_cas.reach.search.simulator import TIE, Plans, Simulator, Swarm
from formal_cas.reach.sets import Sets
from formal_cas.systems.pilot import START

_KEPT_A_STEP = 8
_KEPT = 64
# At τ = 0, the search ends after this many seconds without a closer approach.
_PATIENCE = 40
_MOST_STEPS_AT_ZERO = 400
# Being in one more cone is worth sharing a cell with e to this power as many states.
_CONE_WORTH = 2.0

# A layer's part of each of several cones.
Guide: TypeAlias = list[Sets]


class _Front(NamedTuple):
    swarm: Swarm
    nodes: Ints  # in the trail

    def take(self, rows: Ints | Flags) -> "_Front":
        return _Front(self.swarm.take(rows), self.nodes[rows])


def _joined(fronts: list[_Front]) -> _Front:
    swarm = Swarm.joined([front.swarm for front in fronts])
    return _Front(swarm, np.concatenate([front.nodes for front in fronts]))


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
        self._trail = Trail()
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
        chosen = np.concatenate([some_cells(source, count, random) for source in sources])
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
        rows = swarm.distinct_rows()
        if len(rows) <= self._width:
            return rows
        miss_ft = self._simulator.system.miss_distance_ft(swarm.states[rows], swarm.tau[rows])
        # The projection misleads where the aircraft have yet to turn, so luck has a say.
        rows = rows[np.argsort(miss_ft * random.random(len(rows)) ** 2, kind="stable")]
        cells, pilot = grid.locate(swarm.states[rows]), swarm.pilot[rows]
        cost = np.log1p(ranks_among_equals(pilot * grid.size + grid.positions(cells)))
        by_state = np.argsort(pilot, kind="stable")
        states, firsts = np.unique(pilot[by_state], return_index=True)
        for state, group in zip(states.tolist(), np.split(by_state, firsts)[1:], strict=True):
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
        # A path begins with its start's state, in place of choices.
        starts = np.reshape([path[0] for path in paths], (-1, 4))
        choices = [path[1:] for path in paths]
        return plans_of(
            self._simulator, starts[:, :3].copy(), starts[:, 3].copy(), choices, self._random
        )
