import json
import os
import subprocess
import sys

import pytest

from formal_cas.checker import __main__ as command
from formal_cas.checker.presenting.receipt import TRUSTED
from tests.checker.folders import replace_text

ALONE = """
import runpy, sys

SOLVERS = {"z3", "highspy", "pyomo", "gurobipy"}
TRUSTED = {name.removesuffix(".py") for name in sys.argv.pop().split()} | {""}

class Blocker:
    def find_spec(self, name, path=None, target=None):
        package, _, module = name.partition(".")
        verifier = package == "formal_cas" and module.split(".")[0] not in TRUSTED
        if package in SOLVERS or verifier:
            raise ImportError(f"{name} is blocked")

sys.meta_path.insert(0, Blocker())
runpy.run_module("formal_cas.checker", run_name="__main__")
"""


def test_it_runs_with_no_solver_and_none_of_the_verifier(example):
    arguments = [sys.executable, "-c", ALONE, str(example), "--json", "--jobs", "1"]
    arguments.append(" ".join(TRUSTED))  # It may load only what a receipt's hash covers.
    result = subprocess.run(arguments, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout)["min_separation_ft"] == 200


def test_it_states_the_claim_from_the_spec(example, capsys):
    replace_text(example, "verdict.json", '"cells"', '"assumptions": ["None at all."], "cells"')
    assert command.main([str(example)]) == 0
    printed = capsys.readouterr().out
    assert "from 200 to 300 ft" in printed and "Outside the claim:\n  Encounters that" in printed
    assert "None at all" not in printed


def test_a_name_cannot_write_to_the_terminal(example, capsys):
    for name in ("spec.toml", "verdict.json"):
        replace_text(example, name, '"example"', r'"a\u202eb"')
    command.main([str(example)])
    assert capsys.readouterr().out.startswith(r"a\u202eb: safe")


def test_a_rejection_exits_5(tmp_path, capsys):
    assert command.main([str(tmp_path / "absent"), "--json"]) == 5
    printed = capsys.readouterr()
    assert "manifest.json" in printed.err
    assert json.loads(printed.out)["obligation"] == "files"


def test_a_crash_exits_4(example, monkeypatch):
    def crash(folder, **options):
        raise MemoryError

    monkeypatch.setattr(command, "check", crash)
    assert command.main([str(example)]) == 4


def test_bad_usage_exits_2(example):
    with pytest.raises(SystemExit) as caught:
        command.main([str(example), "--jobs", "0"])
    assert caught.value.code == 2


def test_a_reader_that_stops_early_changes_no_exit_code(example):
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [sys.executable, "-m", "formal_cas.checker", str(example)]
    result = subprocess.run(arguments, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (result.returncode, result.stderr) == (0, b"")
