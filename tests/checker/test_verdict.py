"""Folders that the verifier wrote, as a black box, and forgeries of them."""

import shutil

import pytest

import formal_cas
from formal_cas.checker import check
from tests.checker.folders import (
    LOG,
    assert_rejected,
    editing,
    read,
    replace_text,
    seal,
    write_manifest,
)
from tests.checker.tiny import write_horizontal, write_vertical

WRITERS = {"vertical": write_vertical, "horizontal": write_horizontal}


def verified(root, system, *overrides, **options):
    spec = WRITERS[system](root / "inputs", **options)
    formal_cas.verify(spec, out=root / "proof", overrides=overrides, report=False, cache=False)
    shutil.rmtree(root / "inputs")
    return shutil.move(root / "proof", root / "moved")


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folders = {name: verified(tmp_path_factory.mktemp(name), name) for name in WRITERS}
    return folders | {"unsafe": verified(tmp_path_factory.mktemp("unsafe"), "vertical", alert_ft=0)}


@pytest.fixture
def folder(request, originals, tmp_path):
    return shutil.copytree(originals[request.param], tmp_path / "copy")


either = pytest.mark.parametrize("folder", WRITERS, indirect=True)
vertical = pytest.mark.parametrize("folder", ["vertical"], indirect=True)
unsafe = pytest.mark.parametrize("folder", ["unsafe"], indirect=True)


@either
def test_a_moved_folder_checks_without_the_original_networks(folder):
    checked, stated = check(folder), read(folder, "verdict.json")
    assert checked.verdict == "safe"
    for figure in ("min_separation_ft", "separation_at_tau0_ft", "converged_separation_ft"):
        assert getattr(checked, figure) == stated[figure]


@pytest.mark.long
@pytest.mark.parametrize(
    ("system", "overrides"),
    [
        ("vertical", ["model.tau=integer", "pilot.delay=2", "pilot.single_reversal=true"]),
        (
            "vertical",
            ["model.intruder_rate=1", "model.intruder_accel=0.3", "grid.intruder_rate=[-1, 0, 1]"],
        ),
        ("vertical", ["grid.tau_phases=2"]),
        ("vertical", ["pilot.response=full_step", "model.delta=1.5", "property.horizon=42"]),
        ("vertical", ["initial.h=[700, 710]", "initial.tau=[3.5, 6]", "property.when=always"]),
        ("horizontal", ["model.delta=0.5", "pilot.delay=[1, 2]", "pilot.single_reversal=true"]),
        ("horizontal", ["sensor.position_error=0.05", "model.intruder_speed=200"]),
        ("horizontal", ["initial.outside_circle={time=1, distance=2400}", "property.when=always"]),
    ],
)
def test_each_part_of_the_model_checks(tmp_path, system, overrides):
    assert check(verified(tmp_path, system, *overrides)).verdict == "safe"


@vertical
def test_a_weight_changed_so_that_the_system_is_unsafe(folder, originals):
    name = next((folder / "networks").rglob("*0.nnet")).relative_to(folder)
    shutil.copyfile(originals["unsafe"] / name, folder / name)
    seal(folder)
    assert_rejected(folder, "advisories", "after COC: COC is left out")


@either
def test_delta_raised(folder):
    replace_text(folder, "spec.toml", "delta = 0", "delta = 3")
    assert_rejected(folder, "steps", "reaches cell")


@pytest.mark.parametrize(
    ("folder", "figure", "excess_ft", "obligation"),
    [
        ("vertical", "min_separation_ft", 0.02, "separation"),
        ("vertical", "separation_at_tau0_ft", 0.02, "figures"),
        ("vertical", "converged_separation_ft", 0.02, "figures"),
        ("horizontal", "min_separation_ft", 0.52, "separation"),
        ("horizontal", "separation_at_tau0_ft", 0.02, "figures"),
    ],
    indirect=["folder"],
)
def test_a_separation_overstated(folder, figure, excess_ft, obligation):
    with editing(folder, "verdict.json") as verdict:
        verdict[figure] += excess_ft
    assert_rejected(folder, obligation, "closer than|overstated")


@either
def test_safe_flipped_to_unsafe(folder):
    with editing(folder, "verdict.json") as verdict:
        verdict.update(verdict="unsafe", min_separation_ft=None, converged_separation_ft=None)
        verdict.update(min_separation=None)
        if (folder / "closest.json").exists():
            (folder / "closest.json").rename(folder / "counterexample.json")
    assert_rejected(folder, "counterexample", "counterexample.json")


@unsafe
def test_unsafe_flipped_to_safe(folder, originals):
    assert check(folder).verdict == "unsafe"
    with editing(folder, "verdict.json") as verdict:
        verdict.update(verdict="safe", min_separation_ft=100, witness_separation_ft=None)
    assert_rejected(folder, "separation", "closer than 100 ft")
    shutil.copytree(
        originals["vertical"] / "certificate", folder / "certificate", dirs_exist_ok=True
    )
    seal(folder)
    assert_rejected(folder, "advisories", "left out")


@unsafe
def test_a_step_of_a_counterexample_altered(folder):
    with editing(folder, "counterexample.json") as encounter:
        encounter["steps"][1]["state"]["h"] += 0.001
    assert_rejected(folder, "counterexample", "step 1: h is")


@vertical
def test_a_line_removed_from_the_middle_of_the_log(folder):
    lines = (folder / LOG).read_bytes().splitlines(keepends=True)
    (folder / LOG).write_bytes(b"".join(lines[:1] + lines[2:]))
    write_manifest(folder)
    assert_rejected(folder, "files", "line 2: the chain")
