"""Folders of format 1, and forgeries of them with every hash recomputed."""

import shutil
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from formal_cas.checker import check
from formal_cas.checker.core.cells import runs
from formal_cas.checker.reading.closed_cells import ClosedGrid
from formal_cas.checker.reading.format1 import _seen_from, _sensor_windows
from tests.checker.folders import (
    INDEX,
    TICKS,
    assert_rejected,
    editing,
    editing_sets,
    nnet,
    replace_text,
    store,
    store_sets,
)

SAMPLES = Path(__file__).parents[1] / "samples/format-1"


@pytest.mark.parametrize(
    ("name", "verdict"), [("safe", "safe"), ("sensor", "safe"), ("unsafe", "unsafe")]
)
def test_a_released_folder_checks(name, verdict):
    assert check(SAMPLES / name).verdict == verdict


def test_the_hand_made_folder_checks(example):
    checked = check(example)
    assert (checked.verdict, checked.min_separation_ft) == ("safe", 200)


@pytest.mark.parametrize(
    ("layer", "cell", "obligation", "message"),
    [
        (0, (0, 1, 2), "starts", r"layer 0 .* lacks the start cell \(0, 1, 2\)"),
        (1, (0, 0, 2), "steps", r"layer 0 .* reaches cell \(0, 0, 2\) .* after DES1500,"),
        (1, (0, 0, 3), "steps", r"h \[300, 400\].* which layer 1 .* lacks"),
    ],
)
def test_a_cell_dropped_from_a_set(example, layer, cell, obligation, message):
    with editing(example, INDEX) as index:
        sets = index["layers"][layer]["sets"]
        with editing_sets(example, sets, str(layer), index["grid"]) as members:
            members[0][cell] = False
    assert_rejected(example, obligation, message)


@pytest.mark.parametrize(("advisory", "name"), [(0, "COC"), (3, "DES1500")])
def test_an_advisory_dropped(example, advisory, name):
    with editing(example, INDEX) as index:
        network = index["policies"][0]["networks"][4]
        with editing_sets(example, network, "possible", index["grid"]) as possible:
            possible[advisory, 0, 2, 1] = False
    assert_rejected(example, "advisories", rf"after CL1500: {name} is left out of cell \(0, 2, 1\)")


@pytest.mark.parametrize(
    ("name", "old", "new", "obligation", "message"),
    [
        ("networks/0.nnet", "-150,", "-195,", "advisories", "after COC"),
        ("spec.toml", '"integer"', '"integer", delta = 12', "steps", "layer 0"),
        ("spec.toml", "horizon = 1", "horizon = 2", "starts", "lasts long enough"),
        ("spec.toml", "horizon = 1", 'when = "tau0"', "starts", "lasts long enough"),
        ("spec.toml", "tau = 1", "tau = [0, 1]", "starts", "τ = 0"),
        ("spec.toml", "[200, 300]", "[199.999, 300]", "starts", "lacks the start"),
        ("spec.toml", "initial =", "#", "files", "steps end before"),
        ("spec.toml", "horizon = 1", "horizon = 1, separation = 201", "separation", "is below"),
        ("spec.toml", "model =", "pilot.delay = 1\nmodel =", "steps", "layer 0"),
        ("verdict.json", 'n_ft": 200', 'n_ft": 200.01', "separation", "closer than 200.01"),
        ("verdict.json", '0_ft": 200', '0_ft": 200.01', "figures", "tau0_ft: it is overst"),
        ("verdict.json", "600", "601", "figures", "cells is 601"),
        ("verdict.json", 'd_separation_ft": null', 'd_separation_ft": 1', "figures", "horizon"),
        ("verdict.json", 's_separation_ft": null', 's_separation_ft": 300', "figures", "closest"),
        ("verdict.json", '"safe"', '"unknown"', "figures", "states a bound"),
        ("verdict.json", '"safe"', '"proved"', "files", "it has no verdict"),
        ("verdict.json", 'n_ft": 200', 'n_ft": 1e8', "files", "a figure is out of range"),
        ("verdict.json", '"example"', '"other"', "files", "name"),
    ],
)
def test_a_changed_claim(example, name, old, new, obligation, message):
    replace_text(example, name, old, new)
    assert_rejected(example, obligation, message)


def test_a_layer_that_runs_out_of_time(example):
    with editing(example, INDEX) as index:
        index["layers"][1]["tau"] = ["1", "1"]
    assert_rejected(example, "steps", "no layer that follows layer 0 .* holds τ = 0")


def test_a_policy_for_another_tau(example):
    with editing(example, INDEX) as index:
        index["policies"][0]["tau"] = ["2", "2"]
        for network in index["policies"][0]["networks"]:
            network["exclusions"][0]["tau"] = ["2", "2"]
    assert_rejected(example, "files", "another τ")


def test_an_invariant_that_no_encounter_reaches_is_no_limit_set(example):
    with editing(example, INDEX) as index:
        index["policies"].append(index["policies"][0] | {"tau": ["0", "1"]})
        for network in index["policies"][1]["networks"]:
            network["exclusions"][0]["tau"] = ["0", "1"]
        index["layers"].append(index["layers"][1] | {"policy": 1, "next": 2, "sets": {}})
    assert check(example).verdict == "safe"
    replace_text(example, "verdict.json", 'd_separation_ft": null', 'd_separation_ft": 9999')
    assert_rejected(example, "figures", "converged_separation_ft: it must be null with a horizon")


def test_a_gap_between_continuous_layers(example):
    replace_text(example, "spec.toml", '"integer"', '"continuous"')
    assert check(example).verdict == "safe"
    replace_text(example, "spec.toml", "tau = 1", "tau = [0.999, 1]")
    assert_rejected(example, "starts", "τ = 0.999")


def test_separation_is_checked_between_samples(example):
    # Only during the step can h fall below 200: from 200 ft, while the ownship still climbs.
    replace_text(example, "spec.toml", "horizon = 1", 'horizon = 1, when = "always"')
    assert check(example).verdict == "safe"
    with editing(example, INDEX) as index:
        index["grid"]["own_rate"][2] = 1
    assert_rejected(example, "separation", "during its step")


def test_a_later_sample_cannot_pass_for_the_first_with_tau_0(example):
    """An encounter that starts at τ = 0.5 reaches 0 in layer 1, not at the end of the chain."""
    replace_text(example, "spec.toml", '"integer"', '"continuous"')
    replace_text(example, "spec.toml", "tau = 1", "tau = [0, 2]")
    replace_text(example, "spec.toml", "[-1, 0]", "[-41, -40]")
    replace_text(example, "spec.toml", "horizon = 1", "horizon = 2")
    with editing(example, INDEX) as index:
        index["grid"]["own_rate"][1:3] = -41 * TICKS, -40 * TICKS
        index["grid"]["h"][3:5] = 240 * TICKS, 280 * TICKS
        index["policies"][0]["tau"] = ["0", "2"]
        for network in index["policies"][0]["networks"]:
            network["exclusions"][0]["tau"] = ["0", "2"]
        members = np.zeros((3, 1, 3, 5), bool)
        for step in range(3):
            members[step, 0, 1, 2 + step :] = True
        first = index["layers"][0]
        index["layers"] = [
            first
            | {"tau": ["0", str(2 - step)], "next": [1, 2, None][step], "starts": step == 0}
            | {"sets": {str(min(step, 1)): store_sets(example, members[step])}}
            for step in range(3)
        ]
    replace_text(example, "verdict.json", '0_ft": 200', '0_ft": 240')
    assert check(example).separation_at_tau0_ft == 240
    replace_text(example, "verdict.json", '0_ft": 240', '0_ft": 280')
    assert_rejected(example, "figures", "overstated: layer 1")


@pytest.mark.parametrize(
    ("content", "message"), [(b"\xff" * 24, "spare bits"), (bytes(16), "wrong size")]
)
def test_a_malformed_set(example, content, message):
    with editing(example, INDEX) as index:
        index["layers"][0]["sets"]["0"] = store(example, content)
    assert_rejected(example, "starts", message)


def test_a_dense_set_that_is_cut_short(example):
    with editing(example, INDEX) as index:
        index["layers"][0]["sets"]["0"][1] -= 3
    assert_rejected(example, "starts", "ends early")


def test_a_dense_set_may_not_have_too_many_runs(example, monkeypatch):
    monkeypatch.setattr(runs, "MAX_RUNS", 2)
    assert_rejected(example, "advisories", "too many runs")


def test_a_cell_with_no_advisory(example):
    with editing(example, INDEX) as index:
        network = index["policies"][0]["networks"][4]
        with editing_sets(example, network, "possible", index["grid"]) as possible:
            possible[:, 0, 2, 1] = False
    assert_rejected(example, "advisories", "a cell has no advisory")


def test_a_huge_grid_is_refused_before_any_set_is_made(example):
    with editing(example, INDEX) as index:
        for name in ("own_rate", "h"):
            index["grid"][name][1:-1] = range(5000)
    assert_rejected(example, "files", "too large")


def test_halves_of_a_cell_are_taken_after_clipping_and_scaling(example):
    """h is clipped at 130, and its sign turned. DES1500 can lose in column 1 only in halves."""
    for previous in range(9):
        scores = ([[0, 0], *[[0, 0]] * 2, [1, -1], *[[0, 0]] * 5], [1, 0, 0, 0, *[0] * 5])
        text = nnet([([[-1, 0, 0]] * 2, [-115, -115]), scores], [[-9999] * 3, [130, 99, 99]])
        (example / f"networks/{previous}.nnet").write_text(
            text.replace("\n1,1,1,1,", "\n-1,1,1,1,")
        )
    possible = np.zeros((9, 1, 3, 5), bool)
    possible[0] = True

    def with_splits(splits):
        with editing(example, INDEX) as index:
            network = {"possible": store_sets(example, possible), "exclusions": []}
            index["policies"][0]["networks"] = [network | {"splits": store(example, splits)}] * 9
        return example

    assert_rejected(with_splits(bytes([2, 2, 4, 4, 4])), "advisories", "DES1500 is left out")
    # The first child is the half from 115 ft up, and only it is cut again.
    assert_rejected(with_splits(bytes([2, 2, 4, 2, 2, 4, 4, 4, 4])), "steps", "after COC")


@pytest.fixture
def sensor(tmp_path):
    return shutil.copytree(SAMPLES / "sensor", tmp_path / "sensor")


@pytest.mark.parametrize(
    ("error", "obligation", "message"),
    [("0.0", "advisories", "wrong size"), ("0.5", "steps", "sensed grid is too small")],
)
def test_another_sensor_error(sensor, error, obligation, message):
    replace_text(sensor, "spec.toml", "position_error = 0.05", f"position_error = {error}")
    assert_rejected(sensor, obligation, message)


def test_a_sensed_grid_has_the_same_headings(sensor):
    with editing(sensor, INDEX) as index:
        index["sensed_grid"]["heading"][1] += 1
    assert_rejected(sensor, "files", "the headings differ")


def test_format_1_has_no_polar_input(sensor):
    replace_text(sensor, "spec.toml", '"x"', '"range"')
    assert_rejected(sensor, "files", "format 1 has no disc")


def test_sensor_error_is_scaled_by_the_farthest_corner():
    def grid_of(xs, ys):
        edges = [np.array(axis) * TICKS for axis in ([-180, 180], xs, ys)]
        return ClosedGrid(("heading", "x", "y"), edges)

    grid = grid_of([0, 3000, 4000], [0, 1000, 3000])
    windows = _sensor_windows(
        Fraction("0.1"), grid, grid_of([-500, 4499, 4500, 5000], [-500, 3500])
    )
    assert _seen_from(grid, np.array([[0], [1], [0]]), windows).tolist() == [[0], [2]]
