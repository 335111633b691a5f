from dataclasses import replace

import pytest

from formal_cas.reach.closeness import lattice_above
from formal_cas.reach.schedule import plan_layers
from formal_cas.reach.search.finder import no_plans
from formal_cas.reach.search.guide import Guide
from formal_cas.reach.search.strategies.backward import backward
from formal_cas.reach.search.strategies.context import Sought
from tests.support.proving import problem_of, round_of


def traced(context):
    required = float(context.simulator.system.required_separation)
    context = replace(context, sought=Sought(required, required))
    plans = backward(context, no_plans(context.simulator.system), style=1)
    assert context.simulator.airspace.are_starts(plans.starts).all()
    return context.simulator.flown(plans, 0.0)[0].least


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("vertical-unsafe", ()),
        ("vertical-unsafe", ('model.tau="integer"', "pilot.delay=2", "pilot.single_reversal=true")),
        ("vertical-unsafe", ("grid.tau_phases=2", "initial.tau=[9,10]", "property.horizon=12")),
        ("vertical-unsafe", ("model.period=0.5", "grid.tau_phases=2", "initial.tau=[9,10]")),
        ("horizontal-unsafe", ("model.delta=0.2", "sensor.position_error=0.05")),
    ],
)
def test_going_back_inside_the_last_sets_finds_an_nmac(tiny, context_for, name, overrides):
    problem = problem_of(tiny[name], *overrides)
    required = problem.system.required_separation
    done = round_of(problem, required)
    layers = plan_layers(problem.system, done.stage.tau_phases)
    guide = Guide(layers, done.stage, done.last, lattice_above(required))
    assert traced(context_for(problem, guide)).min() < required


def test_beyond_a_window_it_goes_on_to_a_real_start(disc, context_for):
    problem = problem_of(disc, 'model.tau="zero"', "model.own_speed=200", 'grid.preset="coarse"')
    done = round_of(problem, 500)
    guide = Guide(plan_layers(problem.system, 1), done.stage, done.last, done.distance)
    wider = problem_of(disc, 'model.tau="zero"', "model.own_speed=200", "domain.range=30000")
    assert traced(context_for(wider, guide)).min() < 500


def test_a_safe_system_has_no_nmac_with_a_past(tiny, context_for):
    assert not (traced(context_for(problem_of(tiny["vertical-safe"]))) < 100).any()
