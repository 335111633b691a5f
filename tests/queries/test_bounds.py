from fractions import Fraction
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from formal_cas.cells import bits
from formal_cas.cells.packing import pack, unpack
from formal_cas.networks.network import InputMap
from formal_cas.queries.advisory_sets import Axis, Task, run_task
from formal_cas.queries.blocks import Effort
from formal_cas.queries.bounds import neuron_bounds, possible_advisories
from formal_cas.queries.exact import winners
from tests.support.networks import box_of, exact_outputs, network_of, random_box, random_network


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([(2, 5, 5, 3), (2, 40, 33, 4)]), st.booleans())
def test_bounds_hold_the_exact_outputs(seed, sizes, has_linear_layer):
    network = random_network(seed, sizes, linear=(1,) * has_linear_layer)
    box = random_box(seed)
    lows, highs = neuron_bounds(network, box)[-1]
    for corner in product(*box):
        for low, value, high in zip(lows, exact_outputs(network, corner), highs, strict=True):
            assert Fraction(low) <= value <= Fraction(high)


def test_overflow_excludes_nothing():
    network = network_of(([[1e300]], [0]), ([[1e300]], [0]), ([[1], [-1]], [0, 0]))
    assert possible_advisories(network, box_of((1, 2))) == {0, 1}


def test_a_slope_that_overflows_excludes_no_winner():
    network = network_of(([[1e160]], [1e155]), ([[1e150], [0]], [-1e305 + 0.9e300, 0]))
    point = Axis([(Fraction(0), Fraction(0))])
    columns = Axis(pairwise(Fraction(edge, 10**11) for edge in range(-10, 11)))
    found = run_task(Task(network, (2,), (point, point, columns, point), Effort(0.1, 0)))
    possible = bits.to_flags(unpack(found.possible, (2, 1, 1, 1)), 20)
    for column, interval in enumerate(columns.intervals):
        for winner in winners(network, interval[:1]) | winners(network, interval[1:]):
            assert possible[winner, 0, 0, column]


def classified(effort, focus=None):
    """A mirrored input, an unused axis, and 70 columns, which pass the end of a word."""
    inputs = [InputMap(Fraction(-1)), InputMap(), InputMap(maximum=Fraction(1, 2))]
    network = random_network(3, (3, 8, 8, 4), inputs=inputs)
    counts = (3, 5, 70, 1)
    axes = tuple(Axis(pairwise(Fraction(2 * i - n, n) for i in range(n + 1))) for n in counts)
    task = Task(network, (2, 0, 1), axes, effort, focus)
    found = run_task(task)
    possible, unwitnessed = (
        bits.to_flags(unpack(packed, (4, 3, 5, 2)), 70) for packed in found[:2]
    )
    return task, possible, unwitnessed


@pytest.mark.parametrize("effort", [Effort(0.0, 6), Effort(0.3, 0), Effort(100.0, 0)])
def test_every_winner_at_a_corner_is_in_its_cells_set(effort):
    task, possible, _ = classified(effort)
    for cell in np.ndindex(3, 5, 70):
        for corner in product(*(task.axes[axis].intervals[cell[axis]] for axis in (2, 0, 1))):
            assert all(possible[winner, *cell] for winner in winners(task.network, corner))


def test_what_is_witnessed_no_effort_excludes():
    _, loose, unwitnessed = classified(Effort(0.3, 0))
    _, tight, _ = classified(Effort(0.0, 12))
    assert tight.sum() < loose.sum()
    assert tight[loose & ~unwitnessed].all()


def test_outside_the_focus_the_sets_are_wider_but_not_full():
    _, tight, _ = classified(Effort(0.0, 6))
    _, lax, _ = classified(Effort(0.0, 6), pack(np.zeros((3, 5, 2), dtype=np.uint64)))
    assert tight.sum() < lax.sum() < lax.size
