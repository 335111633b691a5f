import numpy as np
import pytest
from PIL import Image

from formal_cas.errors import InputError
from formal_cas.problem.spec.loading import load_spec
from formal_cas.report.drawing import style
from formal_cas.report.sets.cell_image import cell_image, cell_image_figure, plot_cell_image
from tests.support.systems import write_horizontal, write_vertical

MOVING = ["model.intruder_rate=25", "model.intruder_accel=2"]
CASES = [
    (write_vertical, ["model.delta=2"], {"h": 105, "own_rate": 3}, "COC"),
    (write_vertical, ["model.delta=3"], {"h": -42, "own_rate": 17}, "cl1500"),
    (write_vertical, MOVING, {"h": 0, "own_rate": -3, "intruder_rate": 24}, "SDES2500"),
    (write_horizontal, ["model.delta=0.5"], {"x": 3050, "y": 910, "heading": -179}, "SL"),
]


@pytest.mark.parametrize(("write", "overrides", "state", "advisory"), CASES)
def test_the_cell_holds_the_state_and_its_image_every_successor(
    tmp_path, write, overrides, state, advisory
):
    spec = load_spec(write(tmp_path), overrides)
    found = cell_image(spec, state, advisory)
    low, high = found.grid.corners(found.cell)
    point = [state.get(name, 0) for name in found.grid.names]
    assert ((low <= point) & (point <= high)).all()
    assert len(np.unique(found.successors, axis=0)) == 500
    with style.house_style():
        panels = cell_image_figure(found).axes
    for panel in panels:
        corners = np.array([path.vertices for path in panel.collections[0].get_paths()])
        dots = panel.lines[0].get_xydata()[:, None]
        assert ((corners.min(1) <= dots) & (dots <= corners.max(1))).all(2).any(1).all()
        assert np.ptp(panel.get_ylim()) < 600
    plot_cell_image(spec, state, advisory, tmp_path / "image.png")
    assert Image.open(tmp_path / "image.png").width > 600


def test_an_image_across_180_degrees_is_drawn_in_one_piece(tmp_path):
    write, overrides, state, advisory = CASES[-1]
    found = cell_image(load_spec(write(tmp_path), overrides), state, advisory)
    assert found.successors[:, 0].max() > 170
    assert np.ptp(cell_image_figure(found).axes[1].get_ylim()) < 20


def test_a_cell_that_leaves_the_domain_has_no_image(tmp_path):
    spec, state = (
        load_spec(write_horizontal(tmp_path), ["grid.x=[-9990, 0]"]),
        {"x": -9995, "y": 0, "heading": 180},
    )
    assert len(cell_image(spec, state, "COC").image) == 0
    plot_cell_image(spec, state, "COC", tmp_path / "image.svg")
    assert "its image: 0 of" in (tmp_path / "image.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("state", "advisory", "name", "message"),
    [
        ({"h": 0, "own_rate": 0}, "SL", "a.png", "'SL' is none of COC, DNC"),
        ({"h": 0}, "COC", "a.png", "lacks own_rate"),
        ({"h": 0, "own_rate": 0, "x": 1}, "COC", "a.png", "has no 'x'"),
        ({"h": 3000.1, "own_rate": 0}, "COC", "a.png", "h = 3000.1 lies outside"),
        ({"h": float("nan"), "own_rate": 0}, "COC", "a.png", "not a finite number"),
        ({"h": 0, "own_rate": 0}, "COC", "a.txt", "must end in"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, state, advisory, name, message):
    with pytest.raises(InputError, match=message):
        plot_cell_image(load_spec(write_vertical(tmp_path)), state, advisory, tmp_path / name)


def test_a_step_that_depends_on_more_than_one_advisory_is_refused(tmp_path):
    for write, setting in (
        (write_vertical, "intruder.equipped=true"),
        (write_horizontal, "model.turn_lag=2"),
    ):
        with pytest.raises(InputError, match="draws a step under one advisory"):
            cell_image(load_spec(write(tmp_path), [setting]), {}, None)


def test_gusts_spread_the_successors_within_the_image(tmp_path):
    spec, state = write_vertical(tmp_path), {"h": 5, "own_rate": 1}
    calm, gusty = (cell_image(load_spec(spec, [f"model.gust={g}"]), state, "COC") for g in (0, 30))
    heights, (low, high) = gusty.successors[:, 2], gusty.grid.corners(gusty.image)
    assert np.ptp(heights) > np.ptp(calm.successors[:, 2]) + 40
    assert low[:, 2].min() <= heights.min() and heights.max() <= high[:, 2].max()
