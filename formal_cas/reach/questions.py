"""Picks the queries that go to the solvers: open ones that matter, and a sample to cross-check."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Runs
from formal_cas.cells.runs import cell_count, common, holds, keys_at, union
from formal_cas.geometries.cell_inputs import TickBox
from formal_cas.reach import sets, tuning
from formal_cas.reach.abstraction import Abstraction
from formal_cas.reach.closeness import close_part
from formal_cas.reach.passes import Pass
from formal_cas.reach.policies import Slot
from formal_cas.reach.policy import Policy
from formal_cas.reach.schedule import Layer
from formal_cas.reach.sets import Sets

_KEPT_LAYERS = 4


class Question(NamedTuple):
    """Can this advisory be given in this cell, which stands for this box of variables?"""

    slot: Slot
    advisory: int
    key: int
    box: TickBox


def ambiguous_cells(abstraction: Abstraction, among: Pass) -> dict[Slot, Runs]:
    """The cells of a pass that have more than one advisory, those of the latest layers first."""
    parts: dict[Slot, list[Runs]] = {}
    for layer, found in reversed(list(zip(abstraction.layers, among.layers, strict=True))):
        abstraction.meter.beat()
        for state, cells in sets.unpacked(found.sets, among.grid, abstraction.threads).items():
            parts.setdefault(abstraction.choices(layer).slot(state), []).append(cells)
    return {
        slot: common(union(cells), abstraction.policies[slot].ambiguous())
        for slot, cells in parts.items()
        if slot in abstraction.policies
    }


def _questions(policy: Policy, slot: Slot, advisory: int, cells: Runs) -> Iterator[Question]:
    giving = policy.giving(advisory, cells)
    for key in keys_at(giving, np.arange(cell_count(giving))).tolist():
        if box := policy.cell_inputs.box(key):
            yield Question(slot, advisory, key, box)


def open_questions(abstraction: Abstraction, ambiguous: dict[Slot, Runs]) -> Iterator[Question]:
    for slot, cells in ambiguous.items():
        for advisory in range(len(abstraction.system.table)):
            yield from _questions(abstraction.policies[slot], slot, advisory, cells)


def _leading_into(
    abstraction: Abstraction, layer: Layer, current: Sets, following: Sets
) -> Iterator[Question]:
    for state, cells in current.items():
        slot = abstraction.choices(layer).slot(state)
        policy = abstraction.policies[slot]
        ambiguous = common(cells, policy.ambiguous())
        for advisory, branch in enumerate(
            abstraction.automaton.fork(state) if len(ambiguous) else ()
        ):
            leading = union(
                abstraction.stepping.preimage(following[way.next_state], way.mode)
                for way in branch.ways
                if way.next_state in following
            )
            yield from _questions(policy, slot, advisory, common(ambiguous, leading))


def nearest_questions(abstraction: Abstraction, done: Pass, distance: int) -> Iterator[Question]:
    """The open queries on the way to a forward pass's close cells, the last steps first.

    Paths fan out going back, so a few exclusions can cut them all only near their end.
    """
    layers, threads = abstraction.layers, abstraction.threads

    @lru_cache(_KEPT_LAYERS)
    def held(position: int) -> Sets:
        return sets.unpacked(done.layers[position].sets, done.grid, threads)

    close = [at for at, layer in enumerate(done.layers) if layer.bound < distance]
    level = {at: close_part(abstraction, held(at), layers[at], distance) for at in reversed(close)}
    for at, found in level.items():
        for state, cells in found.items():
            slot = abstraction.choices(layers[at]).slot(state)
            ambiguous = common(cells, abstraction.policies[slot].ambiguous())
            yield from open_questions(abstraction, {slot: ambiguous})
    for _ in range(tuning.MOST_STEPS_BACK):
        earlier: dict[int, Sets] = {}
        for at, layer in reversed(list(enumerate(layers))):
            parts = (pair for one in layer.next for pair in level.get(one, {}).items())
            if following := sets.gathered(parts, threads):
                earlier[at] = abstraction.retreat(following, layer, held(at))
                yield from _leading_into(abstraction, layer, earlier[at], following)
        level = earlier


def settled_sample(
    abstraction: Abstraction, slot: Slot, count: int, random: np.random.Generator
) -> dict[Question, bool]:
    """Queries that were settled, and whether each was excluded."""
    policy, found = abstraction.policies[slot], dict[Question, bool]()
    possible, labelled = policy.possible(), policy.labelled
    for _ in range(20 * min(count, cell_count(labelled))):
        abstraction.meter.beat()
        advisory = int(random.integers(len(possible)))
        if len(found) >= count:
            break
        if random.random() >= tuning.BOUNDARY_SHARE:
            keys = keys_at(labelled, random.integers(cell_count(labelled), size=1))
        elif len(ends := possible[advisory]):
            keys = random.choice(ends) - random.integers(-1, 3, size=1)
        else:
            continue
        given = [bool(holds(cells, keys)[0]) for cells in possible]
        is_settled = sum(given) == 1 if given[advisory] else any(given)
        if is_settled and (box := policy.cell_inputs.box(int(keys[0]))):
            # Rounding may have widened the box beyond what the bounds were given.
            box = tuple((low + 2, high - 2) if high - low > 4 else (low, high) for low, high in box)
            found[Question(slot, advisory, int(keys[0]), box)] = not given[advisory]
    return found
