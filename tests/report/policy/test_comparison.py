import numpy as np
import pytest

from formal_cas import plot_policy
from formal_cas.errors import InputError
from formal_cas.problem.controllers.network import Layer
from formal_cas.problem.controllers.nnet.format import write_nnet
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.spec.loading import load_spec
from formal_cas.report.drawing.style import save_figure
from formal_cas.report.policy.comparison import policy_figure, policy_slice
from formal_cas.synthesis.table import build_table
from tests.support.commands import formal_cas
from tests.support.tables import small_settings


def scene(folder, system):
    """A table, and networks that give advisory 1 where their first input is positive, else COC."""
    count, keys = {
        "vertical": (9, "inputs = ['h', 'own_rate', 'tau']"),
        "horizontal": (5, "inputs = ['y', 'x', 'heading']\ntaus = [0]"),
    }[system]
    last = Layer(np.eye(count)[:, 1:2], np.zeros(count), relu=False)
    layers = [Layer(np.eye(3)[:1], np.zeros(1), relu=True), last]
    write_nnet(folder / "one.nnet", layers, [-1e5] * 3, [1e5] * 3, [0] * 4, [1] * 4)
    (folder / "spec.toml").write_text(
        f"system = '{system}'\n[networks]\nfiles = 'one.nnet'\n{keys}"
    )
    return build_table(small_settings(system), folder / "t.npz"), load_spec(folder / "spec.toml")


def sliced(table, spec, previous=None, at=None):
    return policy_slice([system_for(spec)], table, previous, at or {})


def advisory_at(found, side, across, up):
    (left, right, bottom, top), pixels = found.plane.window, found.panels[side][1]
    row, column = (top - up) / (top - bottom), (across - left) / (right - left)
    return pixels[int(row * len(pixels)), int(column * len(pixels))]


def test_a_vertical_slice_shows_the_nearest_node(tmp_path):
    table, spec = scene(tmp_path, "vertical")
    plane = sliced(table, spec, "cl1500", {"own_rate": 20})
    shown = [advisory_at(plane, 0, 2.2, h) for h in (-450, -120, 30, 120, 450)]
    assert shown == table.scores(2)[4, 1:6, 3, 1].argmax(axis=1).tolist()
    assert len(set(shown)) > 1


def test_a_horizontal_slice_shows_the_nearest_node(tmp_path):
    table, spec = scene(tmp_path, "horizontal")
    plane = sliced(table, spec, "COC", {"heading": 90, "tau": 1})
    bearings = np.radians([-120, -60, 0, 60, 120])
    shown = [advisory_at(plane, 0, 2000 * np.cos(b), 2000 * np.sin(b)) for b in bearings]
    assert shown == table.scores(1)[0, 2, 1:6, 3].argmax(axis=1).tolist()
    assert len(set(shown)) > 1


@pytest.mark.parametrize("system", ["vertical", "horizontal"])
def test_the_network_is_drawn_beside_the_table_the_right_way_up(tmp_path, system):
    plane = sliced(*scene(tmp_path, system))
    assert [advisory_at(plane, 1, 1, up) for up in (-500, 500)] == [0, 1]
    figure = policy_figure(plane)
    marked = figure.axes[2].images[0].get_array()[:, :, 1] < 255
    assert np.array_equal(marked, plane.panels[0][1] != plane.panels[1][1])
    save_figure(figure, tmp_path / "new" / "slice.svg")
    assert "<svg" in (tmp_path / "new" / "slice.svg").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="must end in"):
        save_figure(figure, tmp_path / "slice.doc")


@pytest.mark.parametrize(
    ("system", "previous", "at", "message"),
    [
        ("vertical", "WL", {}, "is none of COC, DNC"),
        ("vertical", "COC", {"x": 1}, "is none of h, own_rate"),
        ("vertical", "COC", {"own_rate": 51}, "runs from -50 to 50"),
        ("vertical", "COC", {"h": 5, "tau": 1}, "two axes"),
        ("horizontal", "COC", {"heading": float("nan")}, "runs from -180 to 180"),
        ("horizontal", "COC", {"tau": 1.5}, "whole number"),
    ],
)
def test_a_slice_that_does_not_exist(tmp_path, system, previous, at, message):
    with pytest.raises(InputError, match=message):
        sliced(*scene(tmp_path, system), previous, at)


def test_a_table_and_a_spec_of_different_systems(tmp_path):
    table, _ = scene(tmp_path, "vertical")
    _, spec = scene(tmp_path, "horizontal")
    with pytest.raises(InputError, match="the table is vertical"):
        sliced(table, spec)


def test_ranges_choose_any_plane_and_no_table_is_needed(tmp_path):
    _, spec = scene(tmp_path, "horizontal")
    found = sliced(None, spec, at={"y": (-10, 30), "heading": (0, 90), "x": 7})
    assert found.plane[1:] == ("heading", "y", (0, 90, -10, 30), {"x": 7})
    assert [advisory_at(found, 0, 45, y) for y in (-1, 1)] == [0, 1]
    assert len(policy_figure(found).axes) == 1


def test_two_controllers_differ_just_where_their_advisories_do(tmp_path):
    scene(tmp_path, "horizontal")
    swapped = "networks.inputs=['x', 'y', 'heading']"
    at = ["--at", "x=-5:5", "--at", "y=-5:5", "--out", tmp_path / "p.svg"]
    assert formal_cas("plot", "policy", tmp_path / "spec.toml", "--versus", swapped, *at).code == 0
    assert "80,000 of 160,000 pixels" in (tmp_path / "p.svg").read_text("utf-8")
    networks = {"files": tmp_path / "one.nnet", "inputs": ["y", "x", "heading"], "taus": [0]}
    same = {"system": "horizontal", "networks": networks}
    assert ">0 of 160,000" in plot_policy(
        same, tmp_path / "spec.toml", tmp_path / "p.svg"
    ).read_text("utf-8")


def test_the_command_takes_a_table_and_then_a_spec(tmp_path):
    scene(tmp_path, "vertical")
    files = tmp_path / "t.npz", tmp_path / "spec.toml"
    assert formal_cas("plot", "policy", *files, "--out", tmp_path / "p.svg").code == 0
    assert "Score table" in (tmp_path / "p.svg").read_text("utf-8")
