import numpy as np
import pytest

from formal_cas.reach.backward import cones
from formal_cas.reach.search.finder import Finder
from formal_cas.reach.search.retrace import Retrace
from formal_cas.reach.search.simulator import Simulator
from tests.support.proving import first_run, no_tick, problem_of

UNSAFE = [
    ("vertical-unsafe", ()),
    ("vertical-unsafe", ("model.tau=integer", "pilot.delay=2", "pilot.single_reversal=true")),
    ("vertical-unsafe", ("grid.tau_phases=2", "initial.tau=[9,10]", "property.horizon=12")),
    ("horizontal-unsafe", ("model.delta=0.2", "sensor.position_error=0.05")),
]


def cone_of(spec, overrides):
    run = first_run(spec, *overrides)
    required_ft = float(run.abstraction.system.required_ft)
    return run.abstraction, cones(run, [required_ft], no_tick)[required_ft], required_ft


@pytest.mark.parametrize(("name", "overrides"), UNSAFE)
def test_going_back_alone_finds_an_nmac_that_replays(tiny, name, overrides):
    problem = problem_of(tiny[name], *overrides)
    finder = Finder(problem.system, problem.networks)
    finder.search_back(*cone_of(tiny[name], overrides), 4000, 0, no_tick)
    assert finder.found_nmac


def test_a_chain_that_only_the_grid_makes_leads_back_to_no_start(tiny):
    overrides = ("grid.h=[-3000,-900,-300,0,300,900,3000]", "grid.own_rate=[-20,0,20]")
    abstraction, cone, required_ft = cone_of(tiny["vertical-safe"], overrides)
    assert cone[0]
    simulator = Simulator(abstraction.system, problem_of(tiny["vertical-safe"]).networks)
    retrace = Retrace(simulator, abstraction, 4000, np.random.default_rng(0))
    assert len(retrace.run(cone, required_ft, no_tick).tau) == 0
