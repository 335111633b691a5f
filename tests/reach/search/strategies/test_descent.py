import numpy as np
import pytest

from formal_cas.reach.search.choices import nominal_choices
from formal_cas.reach.search.strategies.descent import descent
from formal_cas.reach.search.swarm import Plans, Swarm
from tests.support.proving import problem_of


def descended(context, state, tau, seconds):
    speeds = context.speeds.low[None]
    start = Swarm(np.array([state], float), speeds, np.array([tau], float), np.array([0]))
    plans = Plans(
        start,
        nominal_choices(context.simulator.system, seconds)[None],
        np.array([seconds]),
        np.zeros(1),
    )
    plans = context.simulator.flown(plans, 1.0)[0]
    return plans.least[0], descent(context, plans).least[0]


def test_the_solver_finds_the_closest_end_of_a_vertical_chain(tiny, context_for):
    # The lowest start, the fastest climb and the greatest acceleration: no alert stops them.
    overrides = ("initial.h=[1000,1100]", "initial.own_rate=[-5,5]", "initial.tau=3")
    context = context_for(problem_of(tiny["vertical-safe"], *overrides, "property.horizon=3"))
    before, after = descended(context, (0, 0, 1050), 3, 3)
    assert before == 1050
    assert after == pytest.approx(1000 - 5 * 3 - 3 * 3**2 / 2, abs=0.01)


def test_it_stops_where_the_advisory_would_change(tiny, context_for):
    overrides = ("initial.h=[900,1000]", "initial.own_rate=0", "initial.tau=1")
    context = context_for(problem_of(tiny["vertical-safe"], *overrides, "property.horizon=1"))
    assert descended(context, (0, 0, 990), 1, 1)[1] == pytest.approx(910 - 1.5, abs=0.05)


def test_it_brings_a_horizontal_chain_closer_too(tiny, context_for):
    context = context_for(problem_of(tiny["horizontal-unsafe"], "model.delta=0.1"), work=600_000)
    before, after = descended(context, (175, 13000, 200), 8, 45)
    assert before > 700
    assert after < 100
