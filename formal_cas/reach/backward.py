"""Backward reachability: the cells from which a close approach cannot be ruled out."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import TypeAlias

from formal_cas.reach import sets
from formal_cas.reach.abstraction import Abstraction
from formal_cas.reach.forward import Run, Tick
from formal_cas.reach.sets import PackedSets, Sets

# For each layer, the cells on chains from a start to within some distance. Every real encounter
# that comes so close runs inside it.
Cone: TypeAlias = list[PackedSets]


def rings(abstraction: Abstraction, invariant: int, among: Sets, goal: Sets) -> Iterator[Sets]:
    """The part of `among` that needs 0, 1, 2, … steps at τ = 0 to reach `goal`."""
    while goal:
        yield goal
        among = sets.without(among, goal)
        goal = abstraction.retreat(among, abstraction.layers[invariant], goal)


def leading_close(
    abstraction: Abstraction, among: Callable[[int], Sets], within_ft: float, tick: Tick
) -> Iterator[tuple[int, Sets]]:
    """For each layer, last first: the part of `among(position)` that may come within the distance.

    An invariant comes many times, grown by a step each time, so that a caller can stop early.
    """
    layers = abstraction.layers
    first_caller = {layer.next: position for position, layer in reversed(list(enumerate(layers)))}
    goals: dict[int | None, Sets] = {}
    for position, layer in reversed(list(enumerate(layers))):
        goal = goals.get(layer.next, {})
        if first_caller[layer.next] == position:
            goals.pop(layer.next, None)
        candidates = among(position) if goal or layer.judges_sample or layer.judges_step else {}
        found = abstraction.too_close(candidates, layer, within_ft)
        if layer.next == position:
            for ring in rings(abstraction, position, candidates, found):
                found = sets.union(found, ring)
                tick()
                yield position, found
        elif goal:
            found = sets.union(found, abstraction.retreat(candidates, layer, goal))
        if position in first_caller:
            goals[position] = found
        tick()
        yield position, found


def packed_layers(abstraction: Abstraction, found: Iterator[tuple[int, Sets]]) -> list[PackedSets]:
    """What `leading_close` ends with for each layer, in the layers' order."""
    layers = []
    for _, versions in groupby(found, key=itemgetter(0)):
        _, last = deque(versions, maxlen=1)[0]
        layers.append(sets.packed(last, abstraction.grid, abstraction.threads))
    return layers[::-1]


def cones(run: Run, distances_ft: Iterable[float], tick: Tick) -> dict[float, Cone]:
    """The cone of each distance. Each is sought within the one that is next wider."""
    abstraction, found = run.abstraction, {}
    wider = [reached.sets for reached in run.reached]

    def among(position: int) -> Sets:
        return sets.unpacked(wider[position], abstraction.grid, abstraction.threads)

    for within_ft in sorted(set(distances_ft), reverse=True):
        close = leading_close(abstraction, among, within_ft, tick)
        wider = found[within_ft] = packed_layers(abstraction, close)
    return found
