"""Forward reachability, layer by layer, to a fixed point at τ = 0. Sound, not complete."""

import hashlib
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

from formal_cas.cells.grid import Interval
from formal_cas.reach import sets
from formal_cas.reach.abstraction import Abstraction
from formal_cas.reach.schedule import Layer, first_samples_at_zero
from formal_cas.reach.sets import PackedSets, Sets
from formal_cas.systems.pilot import START

# Told of each step taken. It may raise to end the work.
Tick: TypeAlias = Callable[[], None]
# The sets may shrink by a cell a step for very long, and their bound holds at any step.
_MOST_SETTLING_STEPS = 600


def floor_ft(bound_ft: float) -> float | None:
    """Down to 0.01 ft; None for infinity.

    A bound is either the float nearest a whole number of ticks, or has slack of 10⁻⁶ ft. So the
    allowance of 10⁻¹⁰ ft here, which is under a tick, only undoes that rounding.
    """
    return (
        None
        if math.isinf(bound_ft)
        else math.floor(Fraction(bound_ft) * 100 + Fraction(1, 10**8)) / 100
    )


@dataclass(frozen=True)
class Reached:
    """A layer's reachable set."""

    sets: PackedSets
    size: int
    sample_ft: float
    bound_ft: float  # over all instants of this layer at which the property applies
    steps: int = 0  # that an invariant took to close

    @property
    def digest(self) -> str:
        content = hashlib.sha256()
        for state, packed in self.sets.items():
            content.update(f"{state}:{len(packed)}:".encode() + packed)
        return content.hexdigest()


@dataclass(frozen=True)
class Run:
    abstraction: Abstraction
    reached: list[Reached]

    def sets(self, position: int) -> Sets:
        return sets.unpacked(
            self.reached[position].sets, self.abstraction.grid, self.abstraction.threads
        )

    @property
    def bound_ft(self) -> float:
        return min((layer.bound_ft for layer in self.reached), default=math.inf)

    @property
    def is_safe(self) -> bool:
        bound = floor_ft(self.bound_ft)
        return bound is None or Fraction(str(bound)) >= self.abstraction.system.required_ft

    @property
    def at_tau0_ft(self) -> float:
        arrivals = first_samples_at_zero(self.abstraction.layers)
        return min((self.reached[position].sample_ft for position in arrivals), default=math.inf)

    @property
    def invariant(self) -> int | None:
        last = len(self.reached) - 1
        return last if self.abstraction.layers[last].next == last else None


def _closure(abstraction: Abstraction, layer: Layer, arrived: Sets, tick: Tick) -> tuple[Sets, int]:
    """Images are unions over cells, so only the cells that are new need a step."""
    closed, frontier, steps = arrived, arrived, 0
    while frontier := sets.without(abstraction.advance(frontier, layer), closed):
        closed, steps = sets.union(closed, frontier), steps + 1
        tick()
    return closed, steps


def _measured(abstraction: Abstraction, layer: Layer, current: Sets, steps: int) -> Reached:
    sample_ft = abstraction.sample_separation_ft(current)
    bound_ft = sample_ft if layer.judges_sample else math.inf
    if layer.judges_step:
        bound_ft = abstraction.step_separation_ft(current, layer)
    packed = sets.packed(current, abstraction.grid, abstraction.threads)
    return Reached(packed, sets.size(current), sample_ft, bound_ft, steps)


def reach(
    abstraction: Abstraction,
    tick: Tick,
    earlier: Run | None = None,
    changed: Collection[Interval] = (),
) -> Run:
    """An `earlier` run on the same abstraction is kept as far as the `changed` policies allow."""
    layers, system = abstraction.layers, abstraction.system
    stale = set(range(len(layers))) if earlier is None else set()
    for position, layer in enumerate(layers):
        if layer.next is not None and (
            position in stale or system.policy_tau(layer.tau) in changed
        ):
            stale |= {position, layer.next}
    arriving: dict[int, Sets] = {}
    reached: list[Reached] = []
    for position, layer in enumerate(layers):
        if earlier is not None and position not in stale:
            reached.append(earlier.reached[position])
            current = earlier.sets(position) if layer.next in stale else {}
        else:
            current, steps = sets.union(arriving.pop(position, {}), abstraction.seeds(layer)), 0
            if layer.next == position:
                current, steps = _closure(abstraction, layer, current, tick)
            reached.append(_measured(abstraction, layer, current, steps))
        if layer.next is not None and layer.next != position and layer.next in stale:
            image = abstraction.advance(current, layer)
            # An invariant also holds what arrives, so that its settling sets only shrink.
            if layers[layer.next].next == layer.next:
                image = sets.union(image, current)
            arriving[layer.next] = sets.union(arriving.get(layer.next, {}), image)
        tick()
    return Run(abstraction, reached)


@dataclass(frozen=True)
class Limit:
    """Holds every state from `steps` seconds after τ = 0 on."""

    sets: Sets
    steps: int
    is_settled: bool
    separations_ft: list[float]  # at each of those steps


def settle(run: Run, invariant: int, tick: Tick) -> Limit:
    """Step the invariant until it stops shrinking: what a cycle or the entry layer reaches."""
    abstraction = run.abstraction
    entry = {START: abstraction.entry_cells} if abstraction.system.has_entry else {}
    current, size = run.sets(invariant), run.reached[invariant].size
    separations_ft = [run.reached[invariant].sample_ft]
    for step in range(_MOST_SETTLING_STEPS):
        following = sets.union(abstraction.advance(current, abstraction.layers[invariant]), entry)
        following_size = sets.size(following)
        if following_size == size:
            return Limit(current, step, True, separations_ft)
        current, size = following, following_size
        separations_ft.append(abstraction.sample_separation_ft(current))
        tick()
    return Limit(current, _MOST_SETTLING_STEPS, False, separations_ft)
