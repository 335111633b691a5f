"""The paper's two figures: the separation when τ first is 0, and over the limit set.

Both need a forward pass that holds all that is reachable.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from formal_cas.reach import sets, tuning
from formal_cas.reach.abstraction import Abstraction
from formal_cas.reach.closeness import least_at_sample
from formal_cas.reach.passes import Pass
from formal_cas.reach.sets import Sets


@dataclass(frozen=True)
class Limit:
    """Its sets hold every state from `steps` steps after τ = 0 on."""

    sets: Sets
    steps: int
    has_converged: bool
    separations: list[int]  # at each of those steps, in ticks


def sample_separations(abstraction: Abstraction, reachable: Pass) -> Iterator[int]:
    """The least separation in each layer, in ticks."""
    for layer in reachable.layers:
        abstraction.meter.beat()
        held = sets.unpacked(layer.sets, abstraction.grid, abstraction.threads)
        yield least_at_sample(abstraction, held)


def shrinking_limits(abstraction: Abstraction, reachable: Pass) -> Iterator[Limit]:
    """Step the sets at τ = 0 until they stop shrinking. Each result is true, and the last is best.

    What is left is the limit set: all that a cycle or the entry layer reaches.
    """
    arrival, invariant = abstraction.layers[-2:]
    entry = abstraction.seeds(replace(arrival, starts=False), None)
    current = sets.unpacked(reachable.layers[-1].sets, abstraction.grid, abstraction.threads)
    limit = Limit(current, 0, False, [least_at_sample(abstraction, current)])
    yield limit
    for step in range(1, tuning.MOST_LIMIT_STEPS + 1):
        parts = [*abstraction.advance(limit.sets, invariant).items(), *entry.items()]
        current = sets.gathered(parts, abstraction.threads)
        if sets.size(current) == sets.size(limit.sets):
            yield replace(limit, has_converged=True)
            return
        limit = Limit(
            current, step, False, [*limit.separations, least_at_sample(abstraction, current)]
        )
        yield limit
