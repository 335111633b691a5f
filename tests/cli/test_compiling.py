import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from numba.core import event

from formal_cas.cells.runs import union
from formal_cas.cli import compiling


def test_the_list_of_later_kernels_is_up_to_date(tmp_path):
    command = [sys.executable, "-m", "tests.support.later_kernels"]
    subprocess.run([*command, tmp_path / "now.json"], cwd=Path(__file__).parents[2], check=True)
    is_same = (tmp_path / "now.json").read_text() == compiling.LATER_KERNELS.read_text()
    assert is_same, f"run: {' '.join(command)} {compiling.LATER_KERNELS}"


@pytest.mark.parametrize("compiles_ahead", [False, True])
def test_one_process_starts_at_the_first_compiling_and_ends_with_the_command(compiles_ahead):
    before, kernel = set(psutil.Process().children()), SimpleNamespace(py_func=union)
    with compiling.compiling_announced(compiles_ahead):
        assert set(psutil.Process().children()) <= before
        for _ in range(2):
            with event.trigger_event("numba:compile", {"dispatcher": kernel}):
                pass
        started = set(psutil.Process().children()) - before
        assert len(started) == compiles_ahead
    assert not any(process.is_running() for process in started)


def test_the_process_keeps_kernels_and_exits_once_its_parent_is_gone(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    with compiling.compiling_process() as process:
        while not any(tmp_path.rglob("*.kernel")):
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.1)
        process.stdin.close()
        assert process.wait(60) == 0
    assert not any(tmp_path.rglob("first_unproved*"))
