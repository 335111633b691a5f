import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from google.protobuf import json_format
from in_toto_attestation.v1.statement import Statement
from in_toto_attestation.v1.statement_pb2 import Statement as StatementMessage

import formal_cas
from formal_cas.checker import Rejected, UsageError, check
from formal_cas.checker.__main__ import main
from tests.checker.folders import editing, replace_text, sha256

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.fixture
def receipt(tmp_path):
    return tmp_path / "receipt.json"


def predicate(receipt):
    return json.loads(receipt.read_bytes())["predicate"]


def test_in_toto_accepts_a_receipt_about_the_networks(example, receipt):
    assert main([str(example), "--receipt", str(receipt)]) == 0
    message = json_format.Parse(receipt.read_bytes(), StatementMessage())
    Statement.copy_from_pb(message).validate()
    assert {subject.name: subject.digest["sha256"] for subject in message.subject} == {
        f"networks/{file.name}": sha256(file.read_bytes()) for file in example.glob("networks/*")
    }


def test_it_records_what_was_checked_and_by_what(example, receipt):
    replace_text(example, "spec.toml", "format = 1", 'requirements = ["SRS-1"]')
    checked = check(example, spec=example / "spec.toml", receipt=receipt)
    found = predicate(receipt)
    assert (found["verdict"], found["proved"], found["requirements"]) == ("safe", True, ["SRS-1"])
    assert found["claim"] == checked.claim[0]
    assert found["obligations"] == list(checked.obligations)
    assert found["figures"]["min_separation_ft"] == 200
    assert found["own_spec"]["sha256"] == sha256((example / "spec.toml").read_bytes())
    root, trusted = Path(formal_cas.__file__).parent, tuple(found["checker"]["sources"])
    names = sorted(file.relative_to(root).as_posix() for file in root.rglob("*.py"))
    names = [name for name in names if name.startswith(trusted)]
    assert {"checker/core/safe.py", "problem/model/pilot.py", "_jit.py"} < {*names}
    listing = "".join(f"{sha256((root / name).read_bytes())}  {name}\n" for name in names)
    assert found["checker"]["source_sha256"] == sha256(listing.encode())


def test_the_fields_of_version_1_stay(receipt):
    shutil.copy(SAMPLES / "receipt-1.json", receipt)
    stored = predicate(receipt)
    check(SAMPLES / "format-1/unsafe", receipt=receipt)
    assert stored.keys() <= predicate(receipt).keys()
    assert (predicate(receipt)["verdict"], predicate(receipt)["proved"]) == ("unsafe", False)


def test_a_rejection_leaves_no_receipt_not_even_an_earlier_one(example, receipt):
    check(example, receipt=receipt)
    with editing(example, "verdict.json") as verdict:
        verdict["min_separation_ft"] = 900
    with pytest.raises(Rejected):
        check(example, receipt=receipt)
    assert not receipt.exists()


def test_another_file_is_not_replaced(example, receipt):
    receipt.write_text('{"_type": "mine"}')
    with pytest.raises(UsageError, match="not a receipt"):
        check(example, receipt=receipt)
    assert receipt.read_text() == '{"_type": "mine"}'


@pytest.mark.parametrize(
    ("name", "message"),
    [("r.json", "only read"), ("networks/r.json", "only read"), ("../no/r.json", "does not exist")],
)
def test_a_receipt_needs_a_place_outside_the_folder(example, name, message):
    with pytest.raises(UsageError, match=message):
        check(example, receipt=example / name)
    assert not (example / name).exists()


def test_the_tools_own_command_takes_both_options(example, receipt):
    def run(*options):
        arguments = ["check", str(example), "--spec", str(example / "spec.toml"), *options]
        command = [sys.executable, "-m", "formal_cas", *arguments, "--receipt", str(receipt)]
        return subprocess.run(command, capture_output=True, check=False).returncode

    assert run() == 0 and predicate(receipt)["own_spec"]["overrides"] == []
    assert run("--set", "model.delta=1") == 5 and not receipt.exists()
    with pytest.raises(formal_cas.InputError, match="detla"):
        formal_cas.check(example, spec=str(example / "spec.toml"), overrides=["model.detla=1"])
