"""What the checker says of a folder of rules."""

import json
import shutil

import pytest

from formal_cas.checker import check
from tests.checker.folders import seal
from tests.support.rules import NOISY, SPEC, write_rules


@pytest.mark.parametrize("files", ["", ', files = "theirs.nnet"'])
def test_an_intruders_own_controller_is_outside_the_claim(tmp_path, files):
    spec = write_rules(tmp_path, NOISY, f"{SPEC}intruder = {{ equipped = true{files} }}\n")
    spec.rename(tmp_path / "spec.toml")
    shutil.copy(tmp_path / "net.nnet", tmp_path / "theirs.nnet")
    stated = {"format": 1, "name": "tiny", "source": "spec.toml"}
    stated["rules"] = [{"name": "never-descends", "result": "unknown", "witness": None}]
    (tmp_path / "rules.json").write_text(json.dumps(stated))
    seal(tmp_path)
    assert any("intruder's own" in line for line in check(tmp_path).outside) == bool(files)
