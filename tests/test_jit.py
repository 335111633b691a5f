"""On a copy of the few modules that compile kernels, with two tiny kernels beside them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import formal_cas
from formal_cas._jit import hot, inlined, kernel

KERNEL = (
    "from formal_cas._jit import kernel\n{imports}\n@kernel\ndef {name}():\n    return {value}\n"
)
SCRIPT = """
from formal_cas.caller import caller
from formal_cas.cli.progress import progress_bars
with progress_bars():
    print(caller())
"""


@pytest.fixture
def package(tmp_path):
    source, copy = Path(formal_cas.__file__).parent, tmp_path / "formal_cas"
    shutil.copytree(source / "cli", copy / "cli", ignore=shutil.ignore_patterns("__pycache__"))
    for path in source.glob("*.py"):
        shutil.copy(path, copy)
    imports = "from formal_cas import (\n    callee,\n)"
    (copy / "caller.py").write_text(
        KERNEL.format(imports=imports, name="caller", value="callee.callee()")
    )
    write_callee(copy, 1)
    return copy


def write_callee(package, value):
    (package / "callee.py").write_text(KERNEL.format(imports="", name="callee", value=value))


def run(package):
    """What the kernel returns, and whether the user was told of compiling."""
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(package.parent / "home"), "XDG_CACHE_HOME": ""}
    ran = subprocess.run(
        [sys.executable, "-B", "-c", SCRIPT],
        cwd=package.parent,
        env=environment,
        capture_output=True,
        text=True,
    )
    return int(ran.stdout), ran.stderr.count("Compiling kernels")


def test_a_change_in_a_callee_compiles_again_and_no_other_does(package):
    assert run(package) == (1, 1)
    (package / "_progress.py").write_text((package / "_progress.py").read_text() + "# edited\n")
    assert run(package) == (1, 0)
    write_callee(package, 2)
    assert run(package) == (2, 1)


BY_NAME = """
from typing import NamedTuple
from formal_cas._jit import kernel
from formal_cas.callee import SCALE, callee
class Pair(NamedTuple):
    {}: int
    {}: int
@kernel
def first(pair):
    return SCALE * pair.first + callee()
def caller():
    return first(Pair(1, 2))
"""


def test_a_kernel_follows_the_constants_callees_and_fields_that_it_reads(package):
    def write(scale, value, fields, comment=""):
        (package / "caller.py").write_text(comment + BY_NAME.format(*fields))
        source = KERNEL.format(imports=f"SCALE = {scale}", name="callee", value=value)
        (package / "callee.py").write_text(comment + source)
        return run(package)

    assert write(10, 1, ["first", "second"]) == (11, 1)
    assert write(10, 1, ["first", "second"], "# edited\n") == (11, 0)
    assert write(100, 1, ["first", "second"]) == (101, 1)
    assert write(100, 2, ["first", "second"]) == (102, 1)
    assert write(100, 2, ["second", "first"]) == (202, 1)


def test_kernels_are_kept_where_the_package_cannot_be_written(package):
    (package / "__pycache__").touch()  # Unlike a permission, this stops root too.
    assert [run(package), run(package)] == [(1, 1), (1, 0)]
    assert list((package.parent / "home").rglob("caller*.kernel"))


def test_a_damaged_kernel_costs_one_compilation(package):
    write_callee(package, 2)
    run(package)
    (stale,) = package.rglob("caller.*.kernel")
    write_callee(package, 1)
    run(package)
    (caller,) = set(package.rglob("caller.*.kernel")) - {stale}
    whole = caller.read_bytes()
    middle = len(whole) // 2
    flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for damaged in (whole[:middle], flipped, stale.read_bytes()):
        caller.write_bytes(damaged)
        assert run(package) == (1, 1)
    assert run(package) == (1, 0)


def test_a_kernel_that_cannot_be_saved_still_runs(package):
    run(package)
    for path in list(package.rglob("*.kernel")):
        path.unlink()
        path.mkdir()
    assert run(package) == (1, 1)


def test_kernels_run_where_no_folder_can_be_written(package):
    (package / "__pycache__").touch()
    (package.parent / "home").touch()
    assert run(package) == (1, 1)


def test_a_change_in_the_compiler_compiles_again(package):
    run(package)
    (package / "_compiler.py").write_text((package / "_compiler.py").read_text() + "# edited\n")
    assert run(package) == (1, 1)


def test_a_callee_counts_references_for_each_caller_that_does():
    same, values = inlined(lambda values: values), np.arange(4)
    assert hot(lambda values: same(values)[1])(values) == 1
    counting, before = kernel(lambda values: same(values)[1:]), sys.getrefcount(values)
    kept = counting(values)
    assert sys.getrefcount(values) == before + 1
    del kept
    assert sys.getrefcount(values) == before


def test_a_programs_own_numba_functions_can_use_what_a_kernel_compiled():
    ours = kernel(lambda values: np.sort(values)[0])
    theirs = numba.njit(lambda values: np.sort(values)[-1] + ours(values))
    assert ours(np.array([3, 1, 2], dtype=np.int16)) == 1
    assert theirs(np.array([3, 1, 2], dtype=np.int16)) == 4
