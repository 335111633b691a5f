"""The two kinds of pass. Each holds every state of every encounter that comes too close, provided
that the pass before it does. Sound, not complete. docs/method.md has the argument."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal, TypeAlias

from formal_cas._arrays import Runs
from formal_cas.cells.grid import Grid
from formal_cas.cells.images import regridding
from formal_cas.geometries.proving import Stage
from formal_cas.reach import sets
from formal_cas.reach.abstraction import MOVE_COST, Abstraction, Known
from formal_cas.reach.closeness import close_part, lattice_of, least_separation
from formal_cas.reach.closure import closure
from formal_cas.reach.schedule import Layer, holding_layers, plan_layers
from formal_cas.reach.sets import PackedSets, Sets

Direction: TypeAlias = Literal["forward", "backward"]
# Gives the sets of a layer inside which a pass works, or None where it may use every cell.
Before: TypeAlias = Callable[[int], Sets | None]


@dataclass(frozen=True)
class PassLayer:
    sets: PackedSets
    cells: int
    runs: int
    bound: int  # of a forward pass: the least separation in it, up to the distance aimed at


@dataclass(frozen=True)
class Pass:
    direction: Direction
    stage: Stage
    layers: list[PassLayer]

    @property
    def grid(self) -> Grid:
        return self.stage.grid

    @cached_property
    def digest(self) -> str:
        content = hashlib.sha256()
        for position, layer in enumerate(self.layers):
            for state, packed in layer.sets.items():
                content.update(f"{position}:{state}:{len(packed)}:".encode() + packed)
        return content.hexdigest()

    @cached_property
    def bound(self) -> int:
        return min(layer.bound for layer in self.layers)

    @property
    def cells(self) -> int:
        return sum(layer.cells for layer in self.layers)

    @property
    def runs(self) -> int:
        return sum(layer.runs for layer in self.layers)


def inside(earlier: Pass | None, abstraction: Abstraction) -> Before:
    """The sets of a pass, carried to the abstraction's grid."""
    if earlier is None:
        return lambda position: None
    threads, is_same = abstraction.threads, earlier.grid.digest == abstraction.grid.digest
    carry = None if is_same else regridding(earlier.grid, abstraction.grid)
    holding = holding_layers(
        plan_layers(abstraction.system, earlier.stage.tau_phases), abstraction.layers
    )

    def carried(state: int, cells: Runs) -> Runs:
        abstraction.meter.beat()
        return abstraction.in_room(carry(cells)) if carry else cells

    def sets_at(position: int) -> Sets:
        abstraction.meter.beat()
        held = sets.unpacked(earlier.layers[holding[position]].sets, earlier.grid, threads)
        return sets.mapped(carried, held, threads, MOVE_COST) if carry else held

    return sets_at


def _finished(abstraction: Abstraction, current: Sets, bound: int) -> PassLayer:
    packed = sets.packed(current, abstraction.grid, abstraction.threads)
    abstraction.meter.spend(0, sum(map(len, packed.values())))
    return PassLayer(packed, sets.size(current), sets.key_count(current.values()) // 2, bound)


def is_kept_whole(abstraction: Abstraction, layer: Layer) -> bool:
    """Whether a pass copies this layer's sets from the pass before, which is always sound. In the
    layer with no greatest τ, slow encounters would take thousands of steps, for little gain."""
    return layer.tau[1] is None and not abstraction.stage.endless_rounds


def _step_on(
    abstraction: Abstraction, layer: Layer, among: Sets | None, new: Sets, known: Known
) -> Sets:
    return abstraction.kept(abstraction.advance(new, layer), among, known)


def _step_back(
    abstraction: Abstraction, layer: Layer, among: Sets | None, new: Sets, known: Known
) -> Sets:
    return abstraction.retreat(new, layer, among, known)


def forward(abstraction: Abstraction, before: Before, distance: int) -> Pass:
    """From the starts, along every step that stays inside the sets before."""
    arriving: dict[int, list[tuple[int, Runs]]] = {}
    done, layers, farthest = [], abstraction.layers, abstraction.ways.farthest
    lattice = lattice_of(abstraction.system.units)
    distance = distance if farthest is None else min(distance, farthest // lattice * lattice)
    for position, layer in enumerate(layers):
        parts = arriving.pop(position, [])
        among = before(position) if parts or layer.starts or layer.entry else {}
        if among and is_kept_whole(abstraction, layer):
            for one in set(layer.next) - {position}:
                arriving.setdefault(one, []).extend((before(one) or {}).items())
            bound = least_separation(abstraction, among, layer, distance)
            done.append(_finished(abstraction, among, bound))
            continue
        parts += abstraction.seeds(layer, among).items()
        current = abstraction.kept(sets.gathered(parts, abstraction.threads), among)
        if position in layer.next:
            step = partial(_step_on, abstraction, layer, among)
            current = closure(abstraction, current, step)
        if later := [one for one in layer.next if one != position]:
            image = list(abstraction.advance(current, layer).items())
            for one in later:
                # The last layer also holds the states that arrive, so stepping it only shrinks it.
                arrives = layer.tau == layers[one].tau and one in layers[one].next
                arriving.setdefault(one, []).extend([*image, *(current.items() if arrives else ())])
        bound = least_separation(abstraction, current, layer, distance)
        done.append(_finished(abstraction, current, bound))
    return Pass("forward", abstraction.stage, done)


def backward(abstraction: Abstraction, before: Before, distance: int) -> Pass:
    """From the cells that are too close, back along every step from inside the sets before."""
    layers, threads, done = abstraction.layers, abstraction.threads, []
    last_use = {
        one: position for position in reversed(range(len(layers))) for one in layers[position].next
    }
    later: dict[int, Sets] = {}
    for position, layer in reversed(list(enumerate(layers))):
        following = [pair for one in layer.next if one != position for pair in later[one].items()]
        is_judged = layer.judges_sample or layer.judges_step
        among = before(position) if following or is_judged else {}
        if among and is_kept_whole(abstraction, layer):
            done.append(_finished(abstraction, among, 0))
            continue
        parts = list(close_part(abstraction, among, layer, distance).items())
        if following:
            parts += abstraction.retreat(sets.gathered(following, threads), layer, among).items()
        current = sets.gathered(parts, threads)
        if position in layer.next:
            step = partial(_step_back, abstraction, layer, among)
            current = closure(abstraction, current, step, abstraction.stepping.stride_back)
        later = {one: kept for one, kept in later.items() if last_use.get(one, position) < position}
        later[position] = current
        done.append(_finished(abstraction, current, 0))
    return Pass("backward", abstraction.stage, done[::-1])
