import functools
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import formal_cas
from formal_cas.storage.manifest import manifest_of
from tests.report.browser import SETTING, Browser, find_chromium
from tests.support.systems import vertical_layers, write_horizontal, write_network, write_vertical

_OFF, _AUTO = "grid.refine=off", "grid.preset=auto"
_RELEASED = Path(__file__).parents[1] / "checker/samples/format-1"


def _gridless(write):
    def without_edges(folder, kind):
        spec = write(folder, kind)
        lines = spec.read_text().splitlines()
        first = lines.index("[grid]")
        spec.write_text("\n".join(lines[:first] + lines[lines.index("[solver]") :]))
        return spec

    return without_edges


def _write_crowded(folder, kind):
    """The tiny vertical system, with the most advisories that a spec may have."""
    spec = _gridless(write_vertical)(folder, kind)
    hidden, (weights, biases) = vertical_layers(910)
    last = np.pad(weights, ((0, 23), (0, 0))), np.pad(biases, (0, 23), constant_values=-1e6)
    write_network(folder / "all.nnet", [hidden, last], [8000.0, 100.0, 40.0])
    rows = ['[[advisories]]\nname = "_clear"\naccel = [-3, 3]']
    for place in range(1, 32):
        sign, sense = (-1, "down") if place % 2 else (1, "up")
        rows.append(
            f"[[advisories]]\nname = '<i/id=italic>$\\nope$&amp;{place}'\n"
            f'accel = {12 * sign}\ntarget = {25 * sign}\nsense = "{sense}"'
        )
    text = spec.read_text().replace("vertical{prev}.nnet", "all.nnet")
    spec.write_text("\n".join([text, *rows]))
    return spec


def _write_polar(folder, kind):
    """On a disc, with a range of speeds. The network never alerts."""
    folder.mkdir()
    layers = [([[1, 0, 0, 0]], [0]), ([[0], [0]], [1, 0])]
    write_network(folder / "coc.nnet", layers, [1e5, 4.0, 4.0, 2000.0])
    (folder / "polar.toml").write_text(
        """system = "horizontal"
advisories = [{ name = "hold", turn = 0 }, { name = "port", turn = 3, sense = "left" }]
domain.range = 3000
model.own_speed = [100, 300]
[networks]
files = "coc.nnet"
taus = [0, 2]
inputs = ["range", "bearing", "heading", "own_speed"]
"""
    )
    return folder / "polar.toml"


def _write_metric(folder, kind):
    """In metres, deciding twice a second. The safe one flees an intruder within 400 m."""
    folder.mkdir()
    hidden = ([[1, 0], [-1, 0]], [0, 0])
    last = ([[2, 2], [1, -1], [-1, 1]], [-400 if kind == "safe" else 9, 0, 0])
    write_network(folder / "one.nnet", [hidden, last], [1000.0, 100.0])
    (folder / "metric.toml").write_text(
        """system = "vertical"
units = "m"
description = "Mine, <b>all</b> mine."
advisories = [
    { name = "level", accel = 0 },
    { name = "down", accel = -10, target = -30, sense = "down" },
    { name = "up", accel = 10, target = 30, sense = "up" },
]
domain = { h = [-1500, 1500], own_rate = [-40, 40], tau = 20 }
initial = { h = [50, 300], own_rate = 0, tau = 12 }
model.period = 0.5
property.separation = 100
networks = { files = "one.nnet", inputs = ["h", "own_rate"] }
"""
    )
    return folder / "metric.toml"


_CASES = {
    "metres": (_write_metric, "safe", []),
    "metres-unsafe": (_write_metric, "unsafe", []),
    "safe": (write_vertical, "safe", []),
    "unsafe": (write_vertical, "unsafe", []),
    "unknown": (write_vertical, "safe", ["model.delta=4", _OFF]),
    "phases": (write_vertical, "safe", ["grid.tau_phases=2", _OFF]),
    "entry-horizon": (write_vertical, "safe", ["property.horizon=41", "model.tau=integer", _OFF]),
    "horizontal": (write_horizontal, "safe", []),
    "horizontal-unsafe": (write_horizontal, "unsafe", ["sensor.position_error=0.02"]),
    "auto": (_gridless(write_vertical), "safe", [_AUTO, 'requirements=["SRS-1", "<SRS-2>"]']),
    "tightened": (write_vertical, "safe", ["grid.tighten=true", "initial.tau=25"]),
    "pieces": (_gridless(write_horizontal), "safe", [_AUTO, "model.own_speed=[196,204]"]),
    "crowded": (_write_crowded, "safe", ["model.tau=zero", "pilot.single_reversal=true"]),
    "polar": (_write_polar, "unsafe", []),
}


@pytest.fixture(scope="session")
def proof(tmp_path_factory):
    """The folder of a case, with its report. Each is made once, and no test may change it."""

    @functools.cache
    def folder_of(case):
        root = tmp_path_factory.mktemp(case)
        if case.startswith("released-"):
            shutil.copytree(_RELEASED / case.removeprefix("released-"), root / "proof")
        else:
            write, kind, overrides = _CASES[case]
            spec, overrides = (
                write(root / "inputs", kind),
                [*overrides, "solver.cross_check=1"],
            )
            formal_cas.verify(spec, root / "proof", overrides=overrides, report=False, cache=False)
        formal_cas.write_report(root / "proof")
        return root / "proof"

    return folder_of


@pytest.fixture
def own_copy(proof, tmp_path):
    return lambda case: shutil.copytree(proof(case), tmp_path / case)


@pytest.fixture
def rewrite():
    """Changes a JSON file of a folder, and its hash in the manifest with it."""

    def change(folder, name, edit):
        document = json.loads((folder / name).read_bytes())
        edit(document)
        (folder / name).write_text(json.dumps(document))
        names = json.loads((folder / "manifest.json").read_bytes())["files"]
        files = {name: (folder / name).read_bytes() for name in names}
        (folder / "manifest.json").write_bytes(manifest_of(files))

    return change


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    if (program := find_chromium()) is None:
        reason = f"Chromium is not on PATH; install it, or name it in {SETTING}"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    opened = Browser(program, tmp_path_factory.mktemp("chromium"))
    yield opened
    opened.close()
