import json

import numpy as np
import pytest

import formal_cas
from formal_cas.cli.app import dispatch
from formal_cas.problem.controllers.activations import Kind

pytest.importorskip("torch")
TOO_LATE_FT, IN_TIME_FT = 60, 400
QUICK = {"report": False, "jobs": 1}


@pytest.fixture(scope="module")
def unsafe(write_system, tmp_path_factory):
    return write_system(tmp_path_factory.mktemp("unsafe"), TOO_LATE_FT)


@pytest.fixture(scope="module")
def repaired(unsafe, tmp_path_factory):
    folder = tmp_path_factory.mktemp("repaired")
    return folder, formal_cas.repair(unsafe, folder, jobs=1)


def test_unsafe_networks_come_back_proved_and_checked(unsafe, repaired):
    folder, outcome = repaired
    assert formal_cas.verify(unsafe, jobs=1).verdict == "unsafe"
    assert (outcome.is_repaired, outcome.changed, outcome.exit_code) == (True, 1, 0)
    assert formal_cas.check(folder / "proof", spec=folder / "spec.toml").verdict == "safe"
    assert json.loads((folder / "repair.json").read_text())["repaired"] is True


def test_the_price_is_that_of_the_files(unsafe, repaired):
    folder, outcome = repaired
    points = np.random.default_rng(1).uniform([-1000, -25, 0], [1000, 25, 12], (50_000, 3))
    old, new = (
        formal_cas.load_network(one / "policy.nnet").outputs(points).argmax(axis=1)
        for one in (unsafe.parent, folder / "networks")
    )
    price = outcome.price
    assert 0.7 < price.kept < 1
    assert price.kept == pytest.approx((old == new).mean(), abs=0.01)
    assert price.before.alerts == pytest.approx((old != 0).mean(), abs=0.01)
    assert price.after.alerts_after_coc == pytest.approx((new != 0).mean(), abs=0.01)
    assert 0 < price.before.encounters_with_alert < price.after.encounters_with_alert


def test_it_shows_the_closest_encounter_from_training_to_training(repaired):
    folder, outcome = repaired
    assert len(outcome.closest) == outcome.trainings + 1
    assert outcome.closest[0] < 100 < outcome.closest[-1]
    assert json.loads((folder / "repair.json").read_text())["closest"] == list(outcome.closest)


@pytest.mark.long
def test_networks_are_repaired_against_disturbances(unsafe, tmp_path):
    overrides = ["model.gust=1", "sensor.error.h=5", "sensor.dropped=1"]
    outcome = formal_cas.repair(unsafe, tmp_path, overrides=overrides, **QUICK)
    assert (outcome.is_repaired, outcome.changed) == (True, 1)


def other_spec(spec, name, more):
    path = spec.with_name(f"{name}.toml")
    path.write_text(spec.read_text() + more)
    return path


@pytest.mark.long
def test_a_spec_to_keep_is_trained_for_and_proved_too(write_system, tmp_path, capsys):
    wider, out = write_system(tmp_path / "mine", TOO_LATE_FT), tmp_path / "out"
    start = "[initial]\nh = [900, 1000]\ntau = 1\n[property]\nhorizon = 2\n"
    spec = other_spec(wider, "far", start)
    command = ["repair", str(spec), "--out", str(out), "--no-report", "--jobs", "1"]
    assert dispatch([*command, "--keep", str(wider)]) == 0
    printed = capsys.readouterr().out
    assert "To keep: spec" in printed
    assert "Closest encounter seen" in printed
    assert formal_cas.check(out / "kept/1/proof", spec=out / "kept/1/spec.toml").verdict == "safe"
    new = (out / "networks/policy.nnet").read_bytes()
    assert new == (out / "kept/1/networks/policy.nnet").read_bytes()
    assert new != (spec.parent / "policy.nnet").read_bytes()
    assert dispatch(command) == 0
    assert not (out / "kept").exists()


def test_a_repair_fails_while_a_spec_to_keep_is_unsafe(write_system, tmp_path):
    spec = write_system(tmp_path / "mine", IN_TIME_FT)
    hopeless = other_spec(spec, "hopeless", "[initial]\nh = [-10, 10]\ntau = 1\n")
    outcome = formal_cas.repair(spec, tmp_path / "out", keep=hopeless, **QUICK)
    assert (outcome.verdict.verdict, outcome.is_repaired, outcome.exit_code) == ("safe", False, 1)
    assert "hopeless is unsafe" in outcome.reason


def test_a_spec_to_keep_must_have_the_same_networks(write_system, unsafe, tmp_path):
    other = write_system(tmp_path / "other", IN_TIME_FT)
    with pytest.raises(formal_cas.InputError, match="must name some of the networks"):
        formal_cas.repair(unsafe, tmp_path / "out", keep=[other])
    assert not (tmp_path / "out").exists()


def test_one_torch_module_with_a_smooth_activation_is_retrained_as_a_copy(unsafe, tmp_path):
    import torch

    first, last = formal_cas.load_network(unsafe.with_name("policy.nnet")).layers
    module = torch.nn.Sequential(torch.nn.Linear(3, 2), torch.nn.SiLU(), torch.nn.Linear(2, 3))
    arrays = first.weights, first.biases, last.weights, last.biases - [0, 1, 1]  # It never alerts.
    module.load_state_dict(dict(zip(module.state_dict(), map(torch.tensor, arrays), strict=True)))

    def stop(task, done, total):
        if task.startswith("Repair 2"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        formal_cas.repair(unsafe, tmp_path, networks=module, progress=stop, **QUICK)
    hidden, _ = formal_cas.load_network(tmp_path / "networks/module.onnx").layers
    assert hidden.kinds.tolist() == [Kind.SILU] * 2
    assert not np.allclose(hidden.weights, first.weights)
    assert np.allclose(module[0].weight.detach(), first.weights)


def test_the_report_draws_the_change(repaired):
    page = (repaired[0] / "report.html").read_text()
    assert "Where the policy changed" in page
    assert "data:image/png" in page


@pytest.mark.long
def test_an_interrupted_run_goes_on_to_the_same_networks(unsafe, repaired, tmp_path):
    def interrupt(task, done, total):
        if task.startswith("Repair 2"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        formal_cas.repair(unsafe, tmp_path, progress=interrupt, cache=False, **QUICK)
    assert not (tmp_path / "repair.json").exists()
    tasks = []
    formal_cas.repair(unsafe, tmp_path, progress=lambda task, *_: tasks.append(task), **QUICK)
    assert not any(task.startswith("Repair 1:") for task in tasks)
    name = "networks/policy.nnet"
    assert (tmp_path / name).read_bytes() == (repaired[0] / name).read_bytes()


def test_safe_networks_come_back_unchanged(write_system, tmp_path, capsys):
    spec, out = write_system(tmp_path / "safe", IN_TIME_FT), tmp_path / "out"
    assert dispatch(["repair", str(spec), "--out", str(out), "--no-report"]) == 0
    assert "safe already" in capsys.readouterr().out
    assert (out / "networks/policy.nnet").read_bytes() == (spec.parent / "policy.nnet").read_bytes()


def test_a_collision_that_nothing_avoids_is_named(unsafe, tmp_path):
    start = ["initial.h=[-10, 10]", "initial.tau=1"]
    outcome = formal_cas.repair(unsafe, tmp_path, overrides=start, **QUICK)
    assert (outcome.is_repaired, outcome.exit_code, outcome.changed) == (False, 1, 0)
    assert "No advisory avoids" in outcome.reason


def test_with_no_time_it_exits_as_verify_does(unsafe, tmp_path):
    no_time = ["limits.seconds=0"]
    outcome = formal_cas.repair(unsafe, tmp_path, overrides=no_time, **QUICK)
    assert outcome.exit_code == formal_cas.verify(unsafe, overrides=no_time).exit_code != 0
    assert "Time ran out" in outcome.reason


def test_it_never_writes_where_the_originals_are(unsafe, repaired):
    for spec in (unsafe, repaired[0] / "spec.toml"):
        with pytest.raises(formal_cas.InputError, match="never writes where its originals"):
            formal_cas.repair(spec, spec.parent)


def test_a_damaged_checkpoint_is_refused(unsafe, tmp_path):
    formal_cas.repair(unsafe, tmp_path, overrides=["limits.seconds=0"], **QUICK)
    (tmp_path / "checkpoint.npz").write_bytes(b"PK\x03\x04 cut short")
    with pytest.raises(formal_cas.InputError, match="checkpoint is damaged"):
        formal_cas.repair(unsafe, tmp_path, **QUICK)
    assert (tmp_path / "proof/verdict.json").exists()


def test_without_torch_it_says_what_to_install(unsafe, tmp_path, monkeypatch):
    monkeypatch.setattr("formal_cas._extras.find_spec", lambda name: None)
    with pytest.raises(formal_cas.InputError, match=r"formal-cas\[train\]"):
        formal_cas.repair(unsafe, tmp_path)
