import json
import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest

from formal_cas.errors import InputError
from formal_cas.problem.controllers.nnet.format import read_nnet
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.spec.loading import load_spec
from formal_cas.synthesis.dataset import dataset_of
from formal_cas.synthesis.network_set import CHECKPOINT, train_networks
from formal_cas.synthesis.settings import with_overrides
from formal_cas.synthesis.table import build_table
from tests.support.tables import small_settings

pytest.importorskip("torch")


def small_table(tmp_path, system, *overrides):
    return build_table(small_settings(system, *overrides), tmp_path / "table.npz")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def interrupt(table, folder):
    def stop(task, done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train_networks(table, folder, progress=stop)


@pytest.mark.parametrize(
    ("system", "choice", "count"),
    [
        ("vertical", "training.inputs=3", 9),
        ("vertical", "training.inputs=4", 9),
        ("horizontal", "grid.range=[0, 500, 1000, 2000]", 10),
    ],
)
def test_the_files_learn_the_table_as_the_card_says(tmp_path, system, choice, count):
    effort = ["training.steps=700", "training.batch=64", "training.hidden_layers=[25, 25]"]
    # At the paper's asymmetry, scores come close to the table's only in a much longer run.
    table = small_table(tmp_path, system, choice, "training.asymmetry=0.5", *effort)
    card = train_networks(table, tmp_path / "set")

    dataset = dataset_of(table, table.settings.training)
    loaded = NetworkSet(system_for(load_spec(tmp_path / "set" / "spec.toml")))
    networks = [loaded.network(previous, tau or 0) for previous, tau in dataset.members]
    scores = np.array(
        [n.outputs(dataset.inputs) * n.output_scale + n.output_offset for n in networks]
    )
    chosen = np.take_along_axis(dataset.scores, scores.argmax(axis=2)[..., None], axis=2)
    agrees = chosen[..., 0] == dataset.scores.max(axis=2)
    assert card.networks == count
    assert card.agreement == pytest.approx(agrees.mean())
    assert card.least_agreement == pytest.approx(agrees.mean(axis=1).min())
    assert card.least_agreement > 0.6
    assert card.alerting == pytest.approx((scores.argmax(axis=2) > 0).mean())
    assert card.score_error == pytest.approx(np.sqrt(np.mean((scores - dataset.scores) ** 2)))
    assert card.score_error < 0.1 * card.score_range
    assert json.loads((tmp_path / "set" / "card.json").read_text()) == asdict(card)
    assert f"{card.agreement:.2%}" in (tmp_path / "set" / "card.md").read_text()


def test_a_mirrored_network_is_its_twins_mirror_image(tmp_path):
    train_networks(small_table(tmp_path, "horizontal"), tmp_path)
    left, right = (read_nnet(tmp_path / f"prev{previous}_tau02.nnet") for previous in (3, 4))
    points = np.random.default_rng(0).uniform(-1, 1, (50, 3)) * [9000, 9000, 3]
    mirrored = right.outputs(points * [1, -1, -1])[:, [0, 2, 1, 4, 3]]
    np.testing.assert_allclose(mirrored, left.outputs(points), atol=1e-5)


@pytest.mark.parametrize("pool_states", [50, 2**17])
def test_a_resumed_run_writes_the_same_bytes(tmp_path, monkeypatch, pool_states):
    monkeypatch.setattr("formal_cas.synthesis.trainer._POOL_STATES", pool_states)
    monkeypatch.setattr("formal_cas.synthesis.trainer._ROUND_STEPS", 15)
    table, seen = small_table(tmp_path, "vertical"), []
    train_networks(table, tmp_path / "whole" / "set")
    interrupt(table, tmp_path / "set")
    train_networks(table, tmp_path / "set", progress=lambda task, done, total: seen.append(done))
    assert seen == [15, 30, 40]
    assert contents(tmp_path / "set") == contents(tmp_path / "whole" / "set")


def test_another_seed_gives_other_networks(tmp_path):
    table = small_table(tmp_path, "vertical")
    train_networks(table, tmp_path / "a")
    train_networks(table, tmp_path / "b", with_overrides(table.settings, ["training.seed=1"]))
    assert contents(tmp_path / "a")["prev0.nnet"] != contents(tmp_path / "b")["prev0.nnet"]


def test_a_foreign_or_damaged_checkpoint_is_refused_until_a_restart(tmp_path):
    table = small_table(tmp_path, "vertical")
    interrupt(table, tmp_path)
    with pytest.raises(InputError, match="other settings; give --restart"):
        train_networks(table, tmp_path, with_overrides(table.settings, ["training.seed=1"]))
    whole = (tmp_path / CHECKPOINT).read_bytes()
    for damaged in (whole[: len(whole) // 2], b"", b"hello"):
        (tmp_path / CHECKPOINT).write_bytes(damaged)
        with pytest.raises(InputError, match="damaged; give --restart"):
            train_networks(table, tmp_path)
    train_networks(table, tmp_path, restart=True)
    assert not (tmp_path / CHECKPOINT).exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("costs.alert=1", "costs: the table was solved with"),
        ("training.learning_rate=1e30", "diverged"),
    ],
)
def test_settings_that_cannot_work(tmp_path, change, message):
    table = small_table(tmp_path, "vertical")
    with pytest.raises(InputError, match=message):
        train_networks(table, tmp_path, with_overrides(table.settings, [change]))


def test_without_torch_train_says_what_to_install(tmp_path):
    table = small_table(tmp_path, "vertical")
    script = "import sys; sys.modules['torch'] = None; "
    script += "from formal_cas.__main__ import main; sys.exit(main())"
    command = [sys.executable, "-c", script, "train", table.path, "--out", tmp_path / "set"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 2
    assert "pip install 'formal-cas[train]'" in result.stderr


def test_training_again_replaces_its_own_files_and_none_of_the_users(tmp_path):
    table, folder = small_table(tmp_path, "horizontal"), tmp_path / "set"
    for _ in range(2):
        train_networks(table, folder)
    own = contents(folder)
    users = dict.fromkeys(("prev0_tau00.nnet", "spec.toml", "card.json", "card.md"), b"{}")
    edits = [("spec.toml", own["spec.toml"] + more) for more in (b"delta = 1\n", b"# why\n")]
    for name, content in [*users.items(), *edits]:
        (folder / name).write_bytes(content)
        with pytest.raises(InputError, match=f"{name}: train would replace"):
            train_networks(table, folder)
        assert contents(folder) == own | {name: content}
        (folder / name).write_bytes(own[name])
