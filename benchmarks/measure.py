"""Runs a command of the tool as a user would, and measures it."""

import compileall
import json
import os
import subprocess
import sys
import tarfile
import time
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHARED_SPECS = ROOT.parent / "shared/specs"
RELEASED_COMMIT = "475db25"


@dataclass
class Measured:
    wall_s: float
    cpu_s: float
    peak_gb: float
    output: dict

    def cost(self):
        return f"{self.wall_s:.1f} s | {self.cpu_s:.0f} s | {self.peak_gb:.2f} GB"


def measure(*arguments, source=ROOT, kernels=None):
    """`source` is the folder whose `formal_cas` runs, and `kernels` one for its compiled code."""
    command = [sys.executable, "-P", "-m", "formal_cas", *map(str, arguments), "--json"]
    environment, began = os.environ | {"PYTHONPATH": str(source)}, time.perf_counter()
    environment |= {"NUMBA_CACHE_DIR": str(kernels)} if kernels else {}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in (0, 1, 3):
        sys.exit(f"{' '.join(command)} exited {process.returncode}")
    wall_s, cpu_s = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
    return Measured(wall_s, cpu_s, usage.ru_maxrss * 1024 / 1e9, json.loads(output))


def compile_modules(source):
    """As pip does at an install, so that no run is timed while Python compiles the source."""
    compileall.compile_dir(source / "formal_cas", quiet=1)


def released_source():
    """The released commit's package. It is kept, so that its kernels are compiled only once."""
    folder = ROOT / "build" / RELEASED_COMMIT
    if not folder.is_dir():
        archive = subprocess.check_output(["git", "archive", RELEASED_COMMIT], cwd=ROOT)
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def with_overrides(overrides):
    return [word for override in overrides for word in ("--set", override)]


def print_header(*columns):
    print(f"\n| {' | '.join(columns)} |\n|{' --- |' * len(columns)}", flush=True)


def print_row(*cells):
    print(f"| {' | '.join('' if cell is None else str(cell) for cell in cells)} |", flush=True)
