import numpy as np
import pytest

from formal_cas.reach.search.sampling import random_choices
from formal_cas.reach.search.simulator import Simulator, Swarm
from tests.support.proving import problem_of


@pytest.mark.parametrize(
    ("name", "state", "advisory", "earlier_values"),
    [
        ("horizontal-safe", (-179.0, 9000.0, -4000.0), 4, 1),  # SR took the heading over ±180°
        ("vertical-safe", (0.0, 3.0, 200.0), 4, 1),
        ("vertical-safe", (0.0, 25.0, 200.0), 4, 20),  # many rates stop at CL1500's target
    ],
)
def test_flying_back_and_forth_returns_to_the_state(tiny, name, state, advisory, earlier_values):
    problem, random, count = problem_of(tiny[name]), np.random.default_rng(0), 400
    simulator = Simulator(problem.system, problem.networks)
    # The level flight in the last row shows how far a step can move a rate.
    later = np.array([state] * count + [(state[0], 0.0, state[2])])
    pilot, advisories = np.zeros(count + 1, dtype=np.int64), np.full(count + 1, advisory)
    choices = random_choices(pilot.shape, random)
    earlier, leads_there = simulator.fly_back(later, pilot, advisories, choices, random)
    again = simulator.fly(Swarm(earlier, np.ones(count + 1), pilot), advisories, choices).after
    assert leads_there.mean() > 0.9
    np.testing.assert_allclose(again.states[leads_there], later[leads_there], atol=1e-3)
    assert len(np.unique(earlier[:count, 1].round(1))) >= earlier_values
