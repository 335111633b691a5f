"""From the decision process to a proof, through the commands."""

import json

import pytest

from formal_cas.cli.app import dispatch

pytest.importorskip("torch")

SETTINGS = """
[grid]
h = [0, 100, 200, 300, 450, 600, 800, 1200, 3000]
own_rate = [0, 12, 25, 42]
intruder_rate = [0, 8]

[costs]
reversal = 0.1
distant_corrective = 0.0
distant_preventive = 0.0

[training]
steps = 1500
batch = 128
hidden_layers = [16, 16]
"""


def test_table_train_plot_and_verify(tmp_path, monkeypatch, capsys):
    def run(line):
        assert dispatch([*line.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.toml").write_text(SETTINGS)
    assert run("table vertical --settings small.toml --out t.npz")["states"] == 17 * 7 * 3 * 41 * 9
    assert run("train t.npz --out nets --set training.seed=1")["agreement"] > 0.8
    run("plot policy t.npz nets/spec.toml --out policy.png --prev dnc --at own_rate=12")
    assert (tmp_path / "policy.png").read_bytes().startswith(b"\x89PNG")
    quick = "--no-cache --no-report --set grid.refine=off --set solver.cross_check=2"
    verdict = run(f"verify nets/spec.toml --out proof {quick}")
    assert verdict["verdict"] == "safe"
    assert verdict["min_separation_ft"] >= 100
