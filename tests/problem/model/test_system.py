import numpy as np
import pytest

from formal_cas.cells.runs import cell_count, cells_of, keys_at
from formal_cas.errors import InputError
from formal_cas.geometries.registry import gridding_for, stepping_for
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.spec.loading import load_spec
from tests.support.proving import problem_of, system_of


def bare(tiny, name, *overrides):
    """The system with no [initial] and no edges of its own."""
    spec = load_spec(tiny[name], overrides)
    return system_for(spec.model_copy(update={"initial": None, "grid": type(spec.grid)()}))


def preset(system):
    return gridding_for(system).preset()


def cells_in(stencil):
    cells = stencil.cells()
    return cells_of(keys_at(cells, np.arange(cell_count(cells))))


def test_the_papers_grids_have_its_sizes(tiny):
    assert preset(bare(tiny, "vertical-safe")).grid.shape == (1, 43, 380)
    assert preset(bare(tiny, "horizontal-safe")).grid.shape == (360, 490, 420)


def test_the_entry_layer_widens_when_one_step_can_cross_it(tiny):
    assert bare(tiny, "vertical-safe").space.entry.width == 100
    assert bare(
        tiny, "vertical-safe", "model.intruder_rate=100"
    ).space.entry.width == pytest.approx(141.667, abs=1e-3)
    assert bare(tiny, "horizontal-safe", "model.delta=0.5").space.entry.width == 1000
    assert bare(tiny, "horizontal-safe", "model.delta=1").space.entry.width == 385 + 824


def test_the_entry_cells_are_the_rim(tiny):
    system = bare(tiny, "vertical-safe")
    columns = cells_in(stepping_for(system, preset(system)).ways().entry)[:, 2]
    assert set(columns) == {0, 379}


def test_a_start_at_half_a_turn_takes_both_sides(tiny):
    system = system_of(tiny["horizontal-safe"], "initial.heading=180")
    stage = preset(system)
    starts = stepping_for(system, stage).ways().starts
    assert set(cells_in(starts)[:, 0]) == {0, stage.grid.shape[0] - 1}


@pytest.mark.parametrize(
    ("name", "override", "message"),
    [
        ("vertical-safe", "model.own_speed=100", "no meaning for the vertical"),
        ("vertical-safe", "model.accel.WL=[0,1]", "is none of COC, DNC"),
        ("vertical-safe", "initial.h=[0,3001]", "outside the domain"),
        ("vertical-safe", "model.intruder_accel=2", "has no effect"),
        (
            "vertical-safe",
            'networks.inputs=["h","x","tau"]',
            "'x' is none of h, intruder_rate",
        ),
        ("vertical-safe", 'networks.inputs=["h","own_rate","intruder_rate","tau"]', "has 3 inputs"),
        ("vertical-safe", "property.horizon=39", "end before τ = 0"),
        ("vertical-safe", "limits.memory_gb=0.1", r"needs about \d+\.\d GB"),
        ("horizontal-safe", "model.delta=27", "within ±30"),
        ("horizontal-safe", "initial.tau=2.5", "whole numbers"),
        ("horizontal-safe", "networks.taus=[5]", "starts at 0"),
        ("horizontal-safe", "initial.outside_circle={time=100,distance=1}", "no state to start"),
    ],
)
def test_a_spec_that_does_not_fit_its_system_is_refused(tiny, name, override, message):
    with pytest.raises(InputError, match=message):
        problem_of(tiny[name], override)


def test_full_step_with_a_delay_is_refused(tiny):
    with pytest.raises(InputError, match=r"only for pilot\.delay = 0"):
        system_of(tiny["vertical-safe"], "pilot.response=full_step", "pilot.delay=1")
