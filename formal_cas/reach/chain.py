"""Explains a failed proof: a chain of a pass's cells, from a start to one that is too close.

It steps back from the close cells until it meets a start. Both the cells of a step and the number
of steps are limited, so it may find no chain. No verdict rests on it.

Each choice is random. Taking the first cell of each set would follow its rim, where few states are
really reached, and such a chain seldom leads the search to an encounter.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from formal_cas._arrays import Runs
from formal_cas.cells.growing import GrowingSet
from formal_cas.cells.runs import EMPTY, cell_count, cells_of, common, keys_at, sample_keys, without
from formal_cas.geometries.automaton import Transition
from formal_cas.problem.model.pilot import Move, Pilot
from formal_cas.reach import sets, tuning
from formal_cas.reach.abstraction import Abstraction
from formal_cas.reach.closeness import close_part
from formal_cas.reach.passes import Pass
from formal_cas.reach.sets import Sets

# Reversals at most this many steps apart belong to one loop.
_LOOP_GAP = 4


class Link(NamedTuple):
    position: int  # of the layer
    state: int
    cell: tuple[int, ...]
    move: Move | None  # None in the last


class _Level(NamedTuple):
    """Cells of a layer, each of which may step into the following level."""

    position: int
    cells: Sets
    following: "_Level | None"


def _thinned(found: Sets) -> Sets:
    stride = sets.key_count(found.values()) // (2 * tuning.MOST_CHAIN_RUNS) + 1
    return {state: np.ravel(cells.reshape(-1, 2)[::stride]) for state, cells in found.items()}


def _first_level(
    abstraction: Abstraction, done: Pass, distance: int, random: Generator
) -> _Level | None:
    """Go back from the close cells to a level with a start, preferring earlier layers to loops."""
    layers = abstraction.layers
    earlier = [[p for p, one in enumerate(layers) if at in one.next] for at in range(len(layers))]
    seen: dict[tuple[int, int], GrowingSet] = defaultdict(GrowingSet)

    @lru_cache(len(earlier[-1]) + 1)
    def held(position: int) -> Sets:
        return sets.unpacked(done.layers[position].sets, abstraction.grid, abstraction.threads)

    def shuffled(positions: list[int]) -> list[int]:
        return sorted(positions, key=lambda at: (at in layers[at].next, random.random()))

    def closest() -> Iterator[_Level]:
        for at in shuffled([at for at, one in enumerate(done.layers) if one.bound < distance]):
            yield _Level(at, close_part(abstraction, held(at), layers[at], distance), None)

    def before(level: _Level) -> Iterator[_Level]:
        for at in shuffled(earlier[level.position]):
            if done.layers[at].sets:
                yield _Level(at, abstraction.retreat(level.cells, layers[at], held(at)), level)

    waiting = [closest()]
    for _ in range(tuning.MOST_CHAIN_STEPS):
        while waiting and not (level := next(waiting[-1], None)):
            waiting.pop()
        if not (waiting and level):
            break
        if starts := abstraction.seeds(layers[level.position], level.cells):
            return level._replace(cells=starts)
        new = {s: seen[level.position, s].missing(cells) for s, cells in level.cells.items()}
        if new := _thinned({state: cells for state, cells in new.items() if len(cells)}):
            for state, cells in new.items():
                seen[level.position, state].add(cells)
            waiting.append(before(level._replace(cells=new)))
    return None


def _successor(
    abstraction: Abstraction, cell: Runs, mode: int, among: Runs, random: Generator
) -> Runs:
    """A cell of `among` whose preimage holds this cell, if there is one."""

    def is_led_to(cells: Runs) -> bool:
        return bool(len(common(cell, abstraction.stepping.preimage(cells, mode))))

    likely = common(among, abstraction.stepping.image(cell, mode))
    found = next(filter(is_led_to, (likely, among)), EMPTY)
    while (count := cell_count(found)) > 1:
        lower = common(found, np.append(found[0], keys_at(found, np.array([count // 2]))))
        one, other = (lower, without(found, lower))[:: random.choice((1, -1))]
        found = one if is_led_to(one) else other
    return found


def _steps(
    abstraction: Abstraction, level: _Level, state: int, cell: Runs, random: Generator
) -> Iterator[tuple[Transition, Runs]]:
    among = level.following.cells if level.following else {}
    for _, advisory in abstraction.choices(abstraction.layers[level.position]).giving(
        {state: cell}
    ):
        for step in abstraction.automaton.transitions(state)[advisory]:
            targets = among.get(step.way.next_state, EMPTY)
            if len(target := _successor(abstraction, cell, step.way.mode, targets, random)):
                yield step, target


def find_chain(
    abstraction: Abstraction, done: Pass, distance: int, random: Generator
) -> list[Link]:
    """`done` is a forward pass. Each cell is in the preimage of the next. It may be empty."""
    if not (level := _first_level(abstraction, done, distance, random)):
        return []
    state, cells = next(iter(level.cells.items()))
    cell, chain = sample_keys(cells, 1, random) + np.arange(2), list[Link]()
    while True:
        link = Link(level.position, state, tuple(cells_of(cell)[0].tolist()), None)
        if level.following is None:
            return [*chain, link]
        if not (steps := list(_steps(abstraction, level, state, cell, random))):
            return []
        step, cell = steps[random.integers(len(steps))]
        chain.append(link._replace(move=step.move))
        level, state = level.following, step.way.next_state


def reversal_loops(chain: list[Link], pilot: Pilot) -> list[list[int]]:
    """The first and last step of each stretch in which the advisory keeps reversing."""
    stretches: list[list[int]] = []
    for step, link in enumerate(chain):
        if link.move and pilot.is_reversal(pilot.previous(link.state), link.move.issued):
            if stretches and step - stretches[-1][1] <= _LOOP_GAP:
                stretches[-1][1] = step
            else:
                stretches.append([step, step])
    return [stretch for stretch in stretches if stretch[0] < stretch[1]]
