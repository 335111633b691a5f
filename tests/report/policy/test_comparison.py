import numpy as np
import pytest

from formal_cas.errors import InputError
from formal_cas.problem.controllers.network import Layer
from formal_cas.problem.controllers.nnet.format import write_nnet
from formal_cas.problem.spec.loading import load_spec
from formal_cas.report.policy.comparison import policy_figure, policy_slice, save_figure
from formal_cas.synthesis.table import build_table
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


def pixel(plane, across, up):
    left, right, bottom, top = plane.extent
    rows, columns = plane.table.shape
    return int((up - bottom) / (top - bottom) * rows), int(
        (across - left) / (right - left) * columns
    )


def test_a_vertical_slice_shows_the_nearest_node(tmp_path):
    table, spec = scene(tmp_path, "vertical")
    plane = policy_slice(table, spec, "cl1500", {"own_rate": 20})
    shown = [plane.table[pixel(plane, 2.2, h)] for h in (-450, -120, 30, 120, 450)]
    assert shown == table.scores(2)[4, 1:6, 3, 1].argmax(axis=1).tolist()
    assert len(set(shown)) > 1


def test_a_horizontal_slice_shows_the_nearest_node(tmp_path):
    table, spec = scene(tmp_path, "horizontal")
    plane = policy_slice(table, spec, "COC", {"heading": 90, "tau": 1})
    bearings = np.radians([-120, -60, 0, 60, 120])
    shown = [plane.table[pixel(plane, 2000 * np.cos(b), 2000 * np.sin(b))] for b in bearings]
    assert shown == table.scores(1)[0, 2, 1:6, 3].argmax(axis=1).tolist()
    assert len(set(shown)) > 1


@pytest.mark.parametrize("system", ["vertical", "horizontal"])
def test_the_network_is_drawn_beside_the_table_the_right_way_up(tmp_path, system):
    plane = policy_slice(*scene(tmp_path, system))
    assert [plane.networks[pixel(plane, 1, up)] for up in (-500, 500)] == [0, 1]
    figure = policy_figure(plane)
    for panel, advisories in zip(figure.axes, (plane.table, plane.networks), strict=True):
        assert np.array_equal(panel.images[0].get_array(), advisories)
        assert panel.images[0].origin == "lower"
    save_figure(figure, tmp_path / "new" / "slice.svg")
    assert "<svg" in (tmp_path / "new" / "slice.svg").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="must end in"):
        save_figure(figure, tmp_path / "slice.doc")


@pytest.mark.parametrize(
    ("system", "previous", "at", "message"),
    [
        ("vertical", "WL", {}, "is none of COC, DNC"),
        ("vertical", "COC", {"tau": 1}, "fixes only own_rate and intruder_rate"),
        ("vertical", "COC", {"own_rate": 51}, "runs from -50 to 50"),
        ("vertical", "COC", {"intruder_rate": 5}, "has no intruder_rate"),
        ("horizontal", "COC", {"heading": float("nan")}, "runs from -180 to 180"),
        ("horizontal", "COC", {"tau": 1.5}, "whole number"),
    ],
)
def test_a_slice_that_does_not_exist(tmp_path, system, previous, at, message):
    with pytest.raises(InputError, match=message):
        policy_slice(*scene(tmp_path, system), previous, at)


def test_a_table_and_a_spec_of_different_systems(tmp_path):
    table, _ = scene(tmp_path, "vertical")
    _, spec = scene(tmp_path, "horizontal")
    with pytest.raises(InputError, match="the table is vertical"):
        policy_slice(table, spec)
