import json

import pytest

from formal_cas.problem.model.registry import system_for
from formal_cas.problem.spec.loading import load_spec

SPEC = """system = "horizontal"
advisories = [
    { name = "Straight", turn = 0 },
    { name = "Left", turn = 15 },
    { name = "Right", turn = -15 },
]
domain = { range = 400 }
networks = { files = "net.onnx", inputs = ["x"], taus = [0] }
model = { own_speed = 15, intruder_speed = [5, 10] }
"""


@pytest.fixture
def observing(tmp_path):
    """Gives the system whose controller sees these expressions."""
    path = tmp_path / "spec.toml"
    path.write_text(SPEC, encoding="utf-8")

    def system(*texts, overrides=()):
        return system_for(load_spec(path, [f"networks.inputs={json.dumps(texts)}", *overrides]))

    return system
