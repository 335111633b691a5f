"""The command as a process: how it starts, how it ends, and what a terminal sees."""

import os
import pty
import re
import resource
import signal
import subprocess
import sys
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import pytest

from formal_cas._api import proving
from formal_cas.errors import ToolError
from tests.support.commands import COMMAND, FIRST_PASS, files_in, formal_cas, short_spec

COLOUR = re.compile(r"\x1b\[[0-9;]*m")


@pytest.fixture
def verify(tmp_path):
    spec = short_spec(tmp_path)
    return ["verify", spec, "--out", tmp_path / "out", "--no-report", "--set", FIRST_PASS]


def modules_after(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    return set(ran.stdout.splitlines()[-1].split())


def on_a_terminal(arguments, **environment):
    ours, theirs = pty.openpty()
    variables = {k: v for k, v in os.environ.items() if k != "NO_COLOR"} | {"TERM": "xterm"}
    process = subprocess.Popen(
        [*COMMAND, *arguments], stdout=theirs, stderr=theirs, env=variables | environment
    )
    os.close(theirs)
    seen = b""
    with suppress(OSError):
        while chunk := os.read(ours, 4096):
            seen += chunk
    os.close(ours)
    assert process.wait() == 0
    return seen.decode()


def test_help_loads_nothing_heavy():
    loaded = modules_after("from formal_cas.__main__ import run\nrun(['--help'])")
    assert not loaded & {"numpy", "numba", "pydantic", "matplotlib", "torch", "distributed"}


@pytest.mark.parametrize(
    "command",
    [
        "verify {} --out o",
        "region {} --out o",
        "sweep {} --out o --vary model.delta=0",
        "margin {} --vary model.delta=0:1",
        "query {}",
        "plot image {} --at h=0 --out o.png",
    ],
)
def test_a_bad_spec_is_refused_before_anything_heavy_is_loaded(tmp_path, command):
    (tmp_path / "bad.toml").write_text("system = 'sideways'")
    words = [word.format(tmp_path / "bad.toml") for word in command.split()]
    loaded = modules_after(f"from formal_cas.__main__ import run\nassert run({words}) == 2")
    assert not loaded & {"numpy", "numba", "matplotlib", "pyomo", "z3", "onnx", "networkx"}


def test_version_help_and_usage():
    assert formal_cas("--version")[:2] == (0, f"formal-cas {version('formal-cas')}\n")
    assert formal_cas("plot", "policy", "--help").code == 0
    assert [formal_cas(*words).code for words in ([], ["plot"], ["prove"], ["verify"])] == [2] * 4


def test_the_shell_can_complete_a_command():
    words = {"COMP_WORDS": "formal-cas re", "COMP_CWORD": "1"}
    environment = os.environ | words | {"_FORMAL_CAS_COMPLETE": "complete_bash"}
    ran = subprocess.run(COMMAND, env=environment, capture_output=True, text=True, check=True)
    assert ran.stdout.split() == ["region", "report", "regress", "repair"]


@pytest.mark.parametrize(
    ("fault", "code", "traceback"),
    [
        (ZeroDivisionError(), 4, True),
        (SystemExit(1), 4, True),
        (EOFError(), 4, True),
        (ToolError("solvers disagree"), 4, False),
        (MemoryError(), 4, False),
        (KeyboardInterrupt(), 130, False),
    ],
)
def test_no_crash_reads_as_a_verdict(verify, monkeypatch, fault, code, traceback):
    def crash(spec):
        raise fault

    monkeypatch.setattr(proving, "validate", crash)
    ran = formal_cas(*verify)
    assert (ran.code, ran.out, "Traceback" in ran.err) == (code, "", traceback)


@pytest.mark.parametrize("arguments", [["--help"], ["--version"]])
def test_a_closed_pipe_ends_quietly(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    ran = subprocess.run([*COMMAND, *arguments], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (141, b"")


def test_ctrl_c_leaves_the_earlier_verdict(verify, tmp_path):
    formal_cas(*verify)
    earlier, cache = files_in(tmp_path / "out"), tmp_path / "cache"
    endless = ["--set", "solver.cross_check=100000", "--cache", cache]
    process = subprocess.Popen(
        [*COMMAND, *verify, *endless],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not cache.exists() and process.returncode is None:
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.02)
    process.send_signal(signal.SIGINT)
    assert process.communicate()[1].endswith(b"interrupted\n")
    assert process.returncode == 130
    assert files_in(tmp_path / "out") == earlier


def test_a_disk_that_takes_no_more_is_a_fault_and_leaves_the_earlier_verdict(verify, tmp_path):
    formal_cas(*verify)
    earlier = files_in(tmp_path / "out")
    ran = subprocess.run(
        [*COMMAND, *verify, "--set", "model.delta=1", "--cache", tmp_path / "cache"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)),
    )
    assert ran.returncode == 4
    assert [line.split(":")[0] for line in ran.stderr.splitlines()] == ["warning", "fault"]
    assert files_in(tmp_path / "out") == earlier


def test_bars_and_colour_only_on_a_terminal(verify):
    coloured, plain = on_a_terminal([*verify, "--no-cache"]), on_a_terminal(verify, NO_COLOR="1")
    assert "Round 1" in coloured
    assert COLOUR.search(coloured)
    assert not COLOUR.search(plain)
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii", "FORCE_COLOR": "1"}
    piped = subprocess.run([*COMMAND, *verify], capture_output=True, env=ascii_only)
    assert (piped.returncode, piped.stderr) == (0, b"")
    assert b"\x1b" not in piped.stdout


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_standard_output_leaves_the_verdict_and_numba_is_never_disabled(verify, tmp_path):
    with Path("/dev/full").open("w") as full:
        environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
        ran = subprocess.run(
            [*COMMAND, *verify], stdout=full, stderr=subprocess.PIPE, text=True, env=environment
        )
    assert ran.returncode == 4
    assert "The work itself is done" in ran.stderr.splitlines()[-1]
    assert '"safe"' in (tmp_path / "out/verdict.json").read_text("utf-8")
