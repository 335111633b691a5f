"""Picks the queries that go to the solvers: open ones that matter, and a sample to cross-check."""

from collections.abc import Callable, Iterator

import numpy as np

from formal_cas._arrays import Bits
from formal_cas.cells import bits
from formal_cas.reach.forward import Run
from formal_cas.reach.policies import Policies, Question, Slot, question_at
from formal_cas.reach.sets import Sets
from formal_cas.systems.pilot import Pilot

# Of a cross-check's sample, the share that is drawn next to a decision boundary.
_BOUNDARY_SHARE = 0.8
_MOST_SAMPLED_SLOTS = 10


def _by_previous(cells: Sets, pilot: Pilot) -> dict[int, Bits]:
    merged: dict[int, Bits] = {}
    for state, state_cells in cells.items():
        previous = pilot.previous(state)
        merged[previous] = merged[previous] | state_cells if previous in merged else state_cells
    return merged


def open_questions(run: Run, position: int, among: Sets) -> Iterator[Question]:
    """The open queries of these cells of a layer."""
    system, policies = run.abstraction.system, run.abstraction.policies
    layer = run.abstraction.layers[position]
    for previous, cells in (
        _by_previous(among, system.pilot).items() if layer.next is not None else ()
    ):
        slot = system.policy_tau(layer.tau), previous
        open_cells = policies.sensed_sets(policies.by_bounds[slot].unwitnessed)
        open_cells &= policies.sensed_sets(policies.possible[slot])
        open_cells &= policies.sensing.sensed_cells(cells)
        for advisory, advisory_cells in enumerate(open_cells):
            for cell in bits.cells_of(advisory_cells):
                question = question_at(policies.sensing.sensed_grid, slot, advisory, cell)
                policies.asked.add(question)
                yield question


def _sampler(
    policies: Policies, slot: Slot, random: np.random.Generator
) -> Callable[[], tuple[Question, bool] | None]:
    grid = policies.sensing.sensed_grid
    possible = policies.sensed_sets(policies.by_bounds[slot].possible)
    unwitnessed = policies.sensed_sets(policies.by_bounds[slot].unwitnessed)

    def draw() -> tuple[Question, bool] | None:
        plane, row, column = random.integers(grid.shape).tolist()
        advisory = int(random.integers(len(possible)))
        in_row = bits.to_flags(possible[:, plane, row], grid.shape[2])
        if random.random() < _BOUNDARY_SHARE:
            changes = np.argwhere(in_row[:, 1:] != in_row[:, :-1])
            if not len(changes):
                return None
            advisory, column = changes[random.integers(len(changes))].tolist()
            column += int(random.integers(2))
        if bits.holds(unwitnessed[advisory], np.array([[plane, row, column]]))[0]:
            return None
        return question_at(grid, slot, advisory, (plane, row, column)), not in_row[advisory, column]

    return draw


def settled_sample(policies: Policies, count: int, seed: int) -> dict[Question, bool]:
    """Queries that the bounds settled, and whether each was excluded."""
    random, slots = np.random.default_rng(seed), list(policies.by_bounds)
    sample: dict[Question, bool] = {}
    order = random.permutation(len(slots)).tolist()
    for done, index in enumerate(order, start=1):
        wanted = min(count, -(-count * done // min(_MOST_SAMPLED_SLOTS, len(slots))))
        if len(sample) >= count:
            break
        draw = _sampler(policies, slots[index], random)
        for _ in range(50 * count):
            if len(sample) < wanted and (drawn := draw()):
                sample[drawn[0]] = drawn[1]
    questions = list(sample)
    return {questions[row]: sample[questions[row]] for row in random.permutation(len(questions))}
